"""The record of finished runs that lets a comparison resume."""

import hashlib
import json
import os
from pathlib import Path

import cloudpickle

from greenlot.errors import InputError
from greenlot.experiments.comparison.trials import Record, SolverTrial
from greenlot.files.disk import PathLike, make_folder
from greenlot.models.algebraic.editing.extension import Extension
from greenlot.models.item import without_later_defaults
from greenlot.version import __version__

FORMAT = 1


def key_of(trial: SolverTrial, solver_version: str | None, extension: str | None = None) -> str:
    """All that could change a run's outcome, so that other settings never reuse it."""
    facts = [without_later_defaults(trial.item), trial.labels, trial.time_limit, trial.options]
    if extension is not None:  # a key without one is as it always was
        facts.append(extension)
    text = json.dumps([*facts, solver_version, __version__], sort_keys=True, default=repr)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def fingerprint(extend: Extension) -> str:
    """Of its code and the values that it uses. A module's function pickles by name alone."""
    digest = hashlib.sha256(cloudpickle.dumps(extend))
    source = Path(getattr(getattr(extend, "__code__", None), "co_filename", ""))
    if source.is_file():
        digest.update(source.read_bytes())
    return digest.hexdigest()


class Journal:
    """One JSON line for each run, appended as it ends. With no folder, nothing is stored."""

    def __init__(self, folder: PathLike | None) -> None:
        self.path = None if folder is None else Path(make_folder(folder), "journal.jsonl")
        self.records: dict[str, Record] = {}
        for line in (
            self.path.read_bytes().splitlines() if self.path and self.path.is_file() else ()
        ):
            try:
                entry = json.loads(line)
                version, key, record = entry["format"], entry["key"], entry["record"]
            except (ValueError, KeyError, TypeError):  # cut off by an interruption: run it again
                continue
            if version != FORMAT:
                raise InputError(
                    f"{self.path}: a newer greenlot wrote this. Upgrade, or use another folder."
                )
            self.records[key] = Record(**record)

    def add(self, key: str, record: Record) -> None:
        self.records[key] = record
        if self.path:
            with open(self.path, "a", encoding="utf-8") as file:
                # The line break comes first, so that a line cut off earlier spoils only itself.
                file.write(
                    "\n" + json.dumps({"format": FORMAT, "key": key, "record": vars(record)})
                )
                file.flush()
                os.fsync(file.fileno())
