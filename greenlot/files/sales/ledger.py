"""The account of a sales file's lines: each is used, or left out for one reason."""

import numpy as np

from greenlot.arrays import Mask
from greenlot.files.tables.table import Table
from greenlot.text import counted

USED = "used"


class Ledger:
    def __init__(self, table: Table) -> None:
        self.table, self.notes = table, list(table.notes)
        self.kept = np.ones(len(table), dtype=bool)
        self.left_out: dict[str, int] = {}

    def leave_out(self, unwanted: Mask, reason: str, *, is_asked: bool = False) -> None:
        """What the user did not ask for gets a note that names its first row."""
        if (rows := np.flatnonzero(unwanted & self.kept)).size:
            self.kept[rows], self.left_out[reason.rstrip(",")] = False, len(rows)
            if not is_asked:
                self.notes.append(
                    f"{reason[0].upper()}{reason[1:]} were left out: {counted(len(rows), 'row')}, "
                    f"starting at {self.table.place(rows[0])}."
                )
