"""One TOML table being read, which collects its mistakes instead of stopping at the first."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from agent.config import values
from agent.text import printable

Keys = Mapping[str, values.Reader]


class Problem(NamedTuple):
    key: str
    cause: str

    def __str__(self) -> str:
        return printable(f"{self.key}: {self.cause}" if self.key else self.cause, 600)


@dataclass(slots=True)
class Reading:
    """What all the tables of one file share."""

    folder: Path
    secrets: bool
    credentials: bool
    homes: Mapping[str, Keys]
    """The keys of each kind of table, to say where a stray one belongs."""
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(slots=True)
class Table:
    place: str
    entries: dict[str, Any]
    reading: Reading

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def read(self, keys: Keys) -> dict[str, Any]:
        """The valid values. Absent and faulty ones are left out, so the model's defaults apply."""
        found = {}
        for key, value in self.entries.items():
            if key not in keys:
                self.refuse(key, self._why_unknown(key, keys))
                continue
            try:
                found[key] = keys[key](value)
            except ValueError as error:
                self.refuse(key, str(error))
        return found

    def refuse(self, key: str, cause: str) -> None:
        self.reading.problems.append(Problem(self._place_of(key), cause))

    def note(self, key: str, remark: str) -> None:
        self.reading.notes.append(str(Problem(self._place_of(key), remark)))

    def require(self, key: str, example: str) -> None:
        if key not in self:
            self.refuse(key, f"is missing: add a line such as {key} = {example}")

    def forbid(self, keys: tuple[str, ...], cause: str) -> None:
        for key in keys:
            if key in self:
                self.refuse(key, cause)

    def table(self, key: str) -> "Table":
        entries = self.entries.get(key, {})
        if not isinstance(entries, dict):
            self.refuse(key, f"must be a table: write [{self._place_of(key)}], in single brackets")
            entries = {}
        return self.inner(key, entries)

    def inner(self, key: str, entries: dict[str, Any]) -> "Table":
        return Table(self._place_of(key), entries, self.reading)

    def named_tables(self, key: str) -> Iterator[tuple[str, "Table"]]:
        """The tables such as [stream.pump] under [stream]."""
        group = self.entries.get(key, {})
        if not isinstance(group, dict) or not all(isinstance(t, dict) for t in group.values()):
            self.refuse(key, f"each {key} needs a name: write [{key}.NAME], in single brackets")
        if not isinstance(group, dict):
            return
        outer = self.inner(key, group)
        for name, entries in group.items():
            if isinstance(entries, dict):
                try:
                    values.name(name)
                except ValueError as error:
                    outer.refuse(name, str(error))
                yield name, outer.inner(name, entries)

    def file(self, name: str) -> Path:
        """A relative path starts at the config file, wherever the command was run."""
        return self.reading.folder / name

    def _place_of(self, key: str) -> str:
        if key and not re.fullmatch(r"[\w-]{1,64}", key):
            key = values.shown(key)
        return ".".join(filter(None, (self.place, key)))

    def _why_unknown(self, key: str, keys: Keys) -> str:
        homes = [home for home, known in self.reading.homes.items() if key in known]
        if homes:
            return f"does not apply here: it belongs in {' or '.join(homes)}"
        return "unknown key" + (
            values.did_you_mean(key, keys) or f"; the keys here are {', '.join(keys)}"
        )
