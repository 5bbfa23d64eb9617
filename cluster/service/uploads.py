"""Files that clients have sent, each under the hash of its bytes."""

import hashlib
import re
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel

from utlsp.errors import InputError
from utlsp.files import instances
from utlsp.files.atomic import DRAFT_PREFIX, safe_name, write_bytes
from utlsp.files.counts.reading import read_counts
from utlsp.files.counts.sheets import is_workbook
from utlsp.files.counts.words import Compass
from utlsp.files.utdf.reading import read_network
from utlsp.files.utdf.table import Table, has_utdf_headings
from utlsp.system.text import read_text

FileKind = Literal["instance", "utdf", "counts"]
_WORDS = {"instance": "an instance", "utdf": "a UTDF file", "counts": "a count sheet"}
_ID = re.compile("[0-9a-f]{64}")


class DiskFull(Exception):
    """Its text is for the client."""


class Upload(BaseModel):
    id: str
    kind: FileKind
    name: str
    bytes: int


class Copy(NamedTuple):
    """An upload on its way to a worker."""

    name: str
    content: bytes


class Uploads:
    """A file lies at DATA/files/ID/KIND/NAME. The outputs of jobs count against the quota too."""

    def __init__(self, data: Path, quota_bytes: int) -> None:
        self.folder, self.outputs, self._quota = data / "files", data / "jobs", quota_bytes
        self._lock = threading.Lock()
        for draft in self.folder.glob(f"{DRAFT_PREFIX}*"):
            shutil.rmtree(draft, ignore_errors=True)

    def add(self, content: bytes, name: str) -> Upload:
        """Raises InputError unless it is whole and of a kind that we read; and DiskFull."""
        number = hashlib.sha256(content).hexdigest()
        with self._lock:
            if not (self.folder / number).exists():
                self.check_room(len(content))
                self.folder.mkdir(exist_ok=True)
                with tempfile.TemporaryDirectory(dir=self.folder, prefix=DRAFT_PREFIX) as draft:
                    write_bytes(path := Path(draft, "new", "unread", safe_name(name)), content)
                    with without_folder(path.parent):
                        path.parent.rename(path.parent.with_name(_kind_of(path)))
                    Path(draft, "new").rename(self.folder / number)
        return self.describe(number)

    def check_room(self, more: int = 0) -> None:
        used = more
        for path in (*self.folder.rglob("*"), *self.outputs.rglob("*")):
            with suppress(OSError):  # A draft may have gone since.
                used += path.stat().st_size * path.is_file()
        if used > self._quota:
            raise DiskFull(f"files and outputs would be over the quota of {self._quota:,} bytes")

    def path(self, number: str, kind: FileKind | None = None) -> Path:
        """Raises InputError."""
        found = list((self.folder / number).glob("*/*")) if _ID.fullmatch(number) else []
        if not found:
            raise InputError(f"file: no upload has the id {number!r:.80}; send it to POST /files")
        if kind and (own := found[0].parent.name) != kind:
            raise InputError(f"file: {found[0].name} is {_WORDS[own]}, and not {_WORDS[kind]}")
        return found[0]

    def describe(self, number: str) -> Upload:
        path = self.path(number)
        facts = {"kind": path.parent.name, "name": path.name, "bytes": path.stat().st_size}
        return Upload.model_validate({"id": number, **facts})

    def copy(self, number: str) -> Copy:
        path = self.path(number)
        # A gzipped UTDF file is known for one by its name alone.
        unmarked = path.parent.name == "utdf" and ".csv" not in map(str.lower, path.suffixes)
        return Copy(path.name + ".csv" * unmarked, path.read_bytes())


@contextmanager
def without_folder(*folders: Path) -> Iterator[None]:
    """Errors name a client's file, and not where we keep it."""
    try:
        yield
    except InputError as error:
        cause = str(error)
        for folder in folders:
            cause = cause.replace(f"{folder}/", "")
        raise InputError(cause) from None


def _kind_of(path: Path) -> FileKind:
    text = "" if is_workbook(path) else read_text(path).lstrip()
    if has_utdf_headings(text):
        read_network(Table(path))
        return "utdf"
    if text.startswith("<"):
        raise InputError(f"{path}: SUMO's files name other files, so the service takes none")
    if text.startswith(("{", "[")) or path.name.endswith((".json", ".json.gz")):
        instances.load(path)
        return "instance"
    read_counts(path, Compass.leg)  # What a bare N means is for the job to say.
    return "counts"
