"""The cells of a CSV file or a workbook, as text."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from utlsp.errors import InputError
from utlsp.system.text import FILE_BYTES, read_text

MOST_CELLS = 5_000_000
_DELIMITERS = ",;\t|"
_SNIFFED_LINES = 200
_XLS_MAGIC, _ZIP_MAGIC = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


class Sheet(NamedTuple):
    name: str  # Empty for a CSV file.
    rows: list[list[str]]  # All equally long. Dates and times are in ISO's form.
    decimal_comma: bool = False


def is_workbook(path: Path) -> bool:
    return _magic(path) in (_XLS_MAGIC, _ZIP_MAGIC)


def _magic(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(len(_XLS_MAGIC))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_sheets(path: Path) -> list[Sheet]:
    """The kind of file is told by its content."""
    if not is_workbook(path):
        return [_read_csv(path)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions, which are not needed.
            found = _xls(path) if _magic(path) == _XLS_MAGIC else _xlsx(path)
            return [_sheet(path, name, rows) for name, rows in found]
    except InputError:
        raise
    except Exception as error:  # The libraries raise all kinds for a damaged file.
        raise InputError(f"{path}: it is no workbook, or is damaged or locked: {error}") from None


def _read_csv(path: Path) -> Sheet:
    text = read_text(path)
    lines = text.split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES]
    delimiter = max(_DELIMITERS, key=lambda sign: sum(line.count(sign) for line in lines))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return _sheet(path, "", reader)._replace(decimal_comma=delimiter != ",")
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}") from None


def _xls(path: Path) -> Iterator[tuple[str, Any]]:
    import xlrd

    book = xlrd.open_workbook(path, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype != xlrd.XL_CELL_DATE:
            return cell.value
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return timedelta(days=cell.value) if cell.value <= 1 else moment

    for sheet in book.sheets():
        yield sheet.name, (map(value, row) for row in sheet.get_rows())


def _xlsx(path: Path) -> Iterator[tuple[str, Any]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > FILE_BYTES:
            raise InputError(f"{path}: over the limit of {FILE_BYTES // 2**20} MiB, unpacked")
    with path.open("rb") as file:
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # Some programs write wrong ones.
            yield sheet.title, sheet.iter_rows(values_only=True)


def _sheet(path: Path, name: str, rows: Any) -> Sheet:
    found: list[list[str]] = []
    width = 0
    for row in rows:
        found.append(cells := [_text(value) for value in row])
        while cells and not cells[-1]:
            cells.pop()
        if (width := max(width, len(cells))) * len(found) > MOST_CELLS:
            raise InputError(f"{path}: over the limit of {MOST_CELLS:,} cells in a sheet")
    return Sheet(name, [cells + [""] * (width - len(cells)) for cells in found])


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    if isinstance(value, datetime | time):
        return str(value)
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else " ".join(str(value).split())
