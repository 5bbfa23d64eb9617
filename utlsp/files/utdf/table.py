"""A UTDF file as sections of records, with the line and column of every cell."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from utlsp.errors import InputError
from utlsp.files.numbers import parse_number
from utlsp.system.text import read_text

NETWORK, NODES, LINKS, LANES, TIMEPLANS, PHASES = SECTIONS = (
    "Network",
    "Nodes",
    "Links",
    "Lanes",
    "Timeplans",
    "Phases",
)
DATA = "DATA"  # The one column of [Network] and of [Timeplans].
_RECORD, _NODE = "RECORDNAME", "INTID"
_SECTION = re.compile(r"\[(.+)\]")
_HEADER = re.compile(
    rf'^[ ",;\t]*(?:{_RECORD}|{_NODE})[ "]*([,;\t|])', re.IGNORECASE | re.MULTILINE
)
_SNIFFED_BYTES = 4096
_OPENING = re.compile(
    rf'^[ ",;\t]*\[({"|".join(SECTIONS)})\]'.encode(), re.IGNORECASE | re.MULTILINE
)
_WHOLE = re.compile(r"\d+[.,]0+")


def record_key(name: str) -> str:
    return name.casefold().replace(" ", "")


def node_id(text: str) -> str:
    """A spreadsheet may have given it decimals."""
    return re.split("[.,]", text)[0] if _WHOLE.fullmatch(text) else text


def is_utdf(path: Path) -> bool:
    """By its first lines; or, if they say nothing, by its name."""
    try:
        with path.open("rb") as file:
            start = file.read(_SNIFFED_BYTES).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    except OSError:
        start = b""
    return bool(_OPENING.search(start)) or bool(
        {".csv", ".xls", ".xlsx"} & set(map(str.lower, path.suffixes))
    )


def has_utdf_headings(text: str) -> bool:
    return bool(_OPENING.search(text[:_SNIFFED_BYTES].encode()))


class Row(NamedTuple):
    record: str  # As it is spelt.
    line: int  # From 1.
    cells: list[str]


@dataclass
class Section:
    columns: dict[str, int] = field(default_factory=dict)  # In capitals, with their places.
    # By node and `record_key`. [Network] has no nodes, and [Nodes] no records.
    rows: dict[str, dict[str, Row]] = field(default_factory=dict)


class Records:
    """Those of one node in one section."""

    def __init__(self, table: "Table", section: str, node: str) -> None:
        self._table, self._section, self.node = table, section, node
        found = table.sections.get(section, Section())
        self._columns, self._rows = found.columns, found.rows.get(node, {})

    def text(self, record: str, column: str = DATA) -> str:
        """Empty if the record, the column or the value is missing."""
        row, place = self._rows.get(record_key(record)), self._columns.get(column)
        return row.cells[place] if row and place is not None and place < len(row.cells) else ""

    def number(
        self, record: str, column: str = DATA, least: float = 0, most: float = math.inf
    ) -> float | None:
        """None if it is missing. Synchro's star, for a value that it has worked out, is dropped."""
        if not (text := self.text(record, column).lstrip("*")):
            return None
        try:
            value = parse_number(text, self._table.delimiter != ",")
        except ValueError:
            raise self.error(record, column, f"expected a number, got {text!r}") from None
        if not least <= value <= most:
            span = f"{least:g} or more" if most == math.inf else f"{least:g} to {most:g}"
            raise self.error(record, column, f"expected {span}, got {text}")
        return value

    def integer(
        self, record: str, column: str = DATA, least: float = 0, most: float = math.inf
    ) -> int | None:
        value = self.number(record, column, least, most)
        if value is not None and not value.is_integer():
            raise self.error(record, column, f"expected a whole number, got {value:g}")
        return None if value is None else int(value)

    def flag(self, record: str, column: str = DATA) -> bool | None:
        word = self.text(record, column).casefold()
        if word in ("true", "false", "yes", "no"):
            return word in ("true", "yes")
        return None if not word else bool(self.number(record, column, -1, 1))

    def filled(self, *records: str) -> list[str]:
        """The columns in which any of these records has a value."""
        return [c for c in self._columns if any(self.text(record, c) for record in records)]

    def error(self, record: str, column: str, cause: str) -> InputError:
        row = self._rows.get(record_key(record))
        places = [f"line {row.line}" if row else "", f"[{self._section}]"]
        places += [
            self.node and f"node {self.node}",
            record,
            (column != DATA and f"column {column}") or "",
        ]
        return InputError(f"{self._table.path}: {', '.join(filter(None, places))}: {cause}")


class Table:
    def __init__(self, path: Path, text: str | None = None) -> None:
        """Of the file, or of a `text` in its place.

        Raises InputError if it is no UTDF, or has a record twice with different values.
        """
        if path.suffix.lower() in (".xls", ".xlsx", ".syn"):
            raise InputError(f"{path}: expected UTDF as text. Export or save it as CSV")
        self.path, text = path, read_text(path) if text is None else text
        if not (header := _HEADER.search(text)):
            raise InputError(f"{path}: it is no UTDF file: no line begins with {_RECORD}")
        self.text, self.delimiter = text, header[1]
        self.sections: dict[str, Section] = {}
        known = {name.casefold(): name for name in SECTIONS}
        name, keys = "", None
        for line, cells in self._lines(text):
            first = next(filter(None, cells))
            if opening := _SECTION.fullmatch(first):
                name, keys = known.get(opening[1].casefold(), opening[1]), None
                self.sections.setdefault(name, Section())
            elif name and first.upper() in (_RECORD, _NODE):
                keys = self._read_header(name, line, cells)
            elif keys and name in SECTIONS:
                self._read_row(name, keys, line, cells)

    def of(self, section: str, node: str = "") -> Records:
        return Records(self, section, node)

    def nodes(self, section: str) -> Collection[str]:
        """In the file's order."""
        return self.sections.get(section, Section()).rows.keys()

    def _lines(self, text: str) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(text), delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                if any(cells := [cell.strip() for cell in cells]):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{self.path}: line {reader.line_num}: {error}") from None

    def _read_header(self, name: str, line: int, cells: list[str]) -> tuple[int | None, ...]:
        """Returns the places of the record's name and of the node."""
        titles = [cell.upper() for cell in cells]
        columns = {t: place for place, t in enumerate(titles) if t not in ("", _RECORD, _NODE)}
        section, where = self.sections[name], f"{self.path}: line {line}, [{name}]"
        for twice in (title for title in columns if titles.count(title) > 1):
            raise InputError(f"{where}: there are two columns {twice}")
        if section.columns and section.columns != columns:
            raise InputError(f"{where}: a second header, with other columns")
        section.columns = columns
        return tuple(titles.index(key) if key in titles else None for key in (_RECORD, _NODE))

    def _read_row(
        self, name: str, keys: tuple[int | None, ...], line: int, cells: list[str]
    ) -> None:
        record, node = ("" if k is None or k >= len(cells) else cells[k] for k in keys)
        where = f"{self.path}: line {line}, [{name}]"
        if any(
            key is not None and not text for key, text in zip(keys, (record, node), strict=True)
        ):
            raise InputError(f"{where}: a row with no {_NODE if record else _RECORD}")
        while not cells[-1]:
            cells.pop()
        rows = self.sections[name].rows.setdefault(node_id(node), {})
        first = rows.setdefault(record_key(record), Row(record, line, cells))
        if first.cells != cells:
            what = ", ".join(filter(None, [node and f"node {node}", record]))
            raise InputError(f"{where}, {what}: it is also on line {first.line}, with other values")
