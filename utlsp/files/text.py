"""The one place that turns a user's file into text or JSON."""

import codecs
import gzip
import json
import logging
import re
import zlib
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from utlsp.errors import InputError
from utlsp.model import limits

_GZIP_MAGIC = b"\x1f\x8b"
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# In Japanese and Chinese pages, a letter's second byte can be a backslash that escapes nothing.
_TWO_BYTE_PAGES = (932, 936, 950)
_BACKSLASH_IN_A_LETTER = re.compile(rb'[\x81-\xfe]\\(?:[^"\\/bfnrtu]|"\s*[,:\]}])')
# Python refuses to read or print whole numbers of a few thousand digits. The largest float has 309.
_LONG_NUMBER = re.compile(r"(?:^|[\s=:,\[])[+-]?(?:0[xob][0-9a-fA-F_]{400}|[0-9_]{400})")


def read_text(path: Path) -> str:
    """The text of a file in any common encoding, gzipped or not."""
    try:
        with path.open("rb") as file:
            reader = gzip.open(file) if file.peek(2)[:2] == _GZIP_MAGIC else file  # noqa: SIM115
            content = reader.read(limits.FILE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: damaged gzip file: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"{path}: over the limit of {limits.FILE_BYTES // 2**20} MiB, unpacked")
    return decode(content, str(path))


def decode(content: bytes, origin: str) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:4]:
        encoding = json.detect_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{origin}: byte {error.start} is not valid {encoding}") from None
        page, text = _decode_code_page(content)
        logging.getLogger("utlsp").warning(
            "%s is not UTF-8, so it is read as %s; save it as UTF-8 if names look wrong",
            origin,
            page,
        )
    # A DOS end-of-file mark, or padding, may follow the text.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _decode_code_page(content: bytes) -> tuple[str, str]:
    """The wrong page garbles names but keeps them apart, unless it splits a two-byte letter."""
    if _BACKSLASH_IN_A_LETTER.search(content):
        for page in _TWO_BYTE_PAGES:
            with suppress(UnicodeDecodeError):
                return f"Windows-{page}", content.decode(f"cp{page}")
    # Windows-1252 leaves five bytes undefined, which other pages use.
    table = "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(256))
    return "Windows-1252", codecs.charmap_decode(content, "strict", table)[0]


def check_numbers(text: str, origin: str) -> None:
    if found := _LONG_NUMBER.search(text):
        line = text.count("\n", 0, found.end()) + 1
        raise InputError(f"{origin}: line {line}: a number has 400 digits or more")


def parse_json(text: str, origin: str) -> Any:
    if not text or text.isspace():
        raise InputError(f"{origin}: the file is empty")
    check_size(text, origin)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{origin}: line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError(f"{origin}: the JSON is nested too deeply") from None
    except ValueError as error:
        check_numbers(text, origin)
        raise InputError(f"{origin}: {error}") from None


def read_json(path: Path) -> Any:
    return parse_json(read_text(path), str(path))


def check_size(text: str, origin: str) -> None:
    """Counting signs is quick, where building what they stand for would take minutes."""
    for sign, (things, limit) in limits.JSON_SIGNS.items():
        if len(text) > limit and (count := text.count(sign)) > limit:
            raise InputError(f"{origin}: {count:,} {things} is over the limit of {limit:,}")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > limits.JSON_KEYS:
        raise ValueError(
            f"{len(pairs):,} keys in one object is over the limit of {limits.JSON_KEYS:,}"
        )
    content = dict(pairs)
    if len(content) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        owner = f"the object with id {content['id']!r:.60}" if "id" in content else "one object"
        raise ValueError(f"duplicate key {key!r} in {owner}")
    return content
