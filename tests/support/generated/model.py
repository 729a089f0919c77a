"""A model as plain data: an item's tables, and perhaps an extension in the same notation."""

import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

import tomlkit

_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos")


@dataclass(frozen=True)
class Model:
    """`extension` has the tables `decisions`, `constraints`, and `gains` per unit time."""

    name: str
    item: dict
    extension: dict = field(default_factory=dict)

    def table(self, name):
        return self.item.get(name, {}) | self.extension.get(name, {})

    def extension_source(self):
        lines = []
        for name, entry in self.extension.get("decisions", {}).items():
            if "values" in entry:
                lines.append(f"m.{name}_values = pyo.Set(initialize={entry['values']})")
                lines.append(f"m.{name} = pyo.Var(domain=m.{name}_values)")
            else:
                domain = "pyo.Integers" if entry.get("integer") else "pyo.Reals"
                bounds = (entry["min"], entry["max"])
                lines.append(f"m.{name} = pyo.Var(domain={domain}, bounds={bounds})")
        for name, text in self.extension.get("constraints", {}).items():
            lines.append(f"m.{name} = pyo.Constraint(expr={_as_pyomo(text)})")
        for text in self.extension.get("gains", {}).values():
            lines.append(f"m.objective.expr += {_as_pyomo(text)}")
        body = "".join(f"    {line}\n" for line in lines or ["pass"])
        return f"import pyomo.environ as pyo\n\n\ndef extend(m):\n{body}"

    def extend(self):
        """The extension as a function, or None."""
        if not self.extension:
            return None
        names = {}
        exec(self.extension_source(), names)
        return names["extend"]

    def write(self, folder):
        """The item as NAME.toml. An extension goes to NAME.py, and its tables beside it."""
        path = Path(folder) / f"{self.name}.toml"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(tomlkit.dumps(self.item), "utf-8")
        if self.extension:
            path.with_suffix(".py").write_text(self.extension_source(), "utf-8")
            path.with_suffix(".tables").write_text(tomlkit.dumps(self.extension), "utf-8")
        return path

    @classmethod
    def read(cls, path):
        path = Path(path)
        tables = path.with_suffix(".tables")
        extension = tomllib.loads(tables.read_text("utf-8")) if tables.exists() else {}
        return cls(path.stem, tomllib.loads(path.read_text("utf-8")), extension)


def _as_pyomo(text):
    def qualified(match):
        word = match[0]
        if word == "abs":
            return word
        return f"pyo.{word}" if word in _FUNCTIONS else f"m.{word}"

    return re.sub(r"\b[a-z_]\w*", qualified, text).replace("^", "**")
