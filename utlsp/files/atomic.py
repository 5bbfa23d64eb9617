"""Files appear whole or not at all."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from utlsp.errors import InputError

DRAFT_PREFIX = ".draft-"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a path to write, which takes the place of `path` once it is safely on disk."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        yield path  # A device or a pipe cannot be replaced, only written.
        return
    path = path.resolve() if path.is_symlink() else path
    draft = path.parent / f"{DRAFT_PREFIX}{uuid.uuid4().hex}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            _sync(draft)
            draft.replace(path)
            _sync(path.parent)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror or error}") from None


def move(source: Path, path: Path) -> None:
    """Within one file system."""
    try:
        path.parent.mkdir(exist_ok=True)
        source.replace(path)
        _sync(path.parent)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror or error}") from None


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def check_writable(path: Path, *inputs: str | Path | None) -> None:
    """Refuses, before any work is done, a file that cannot be written or that is an input."""
    if path.is_dir():
        raise InputError(f"{path}: cannot write: it is a folder")
    for source in filter(None, inputs):
        if path.exists() and os.path.isfile(source) and path.samefile(source):  # noqa: PTH113
            raise InputError(f"{path}: cannot write: it is an input of this command")
    nearest = next(parent for parent in path.absolute().parents if parent.exists())
    if not nearest.is_dir():
        raise InputError(f"{path}: cannot write: {nearest} is not a folder")
    if not os.access(path if path.exists() else nearest, os.W_OK):
        raise InputError(f"{path}: cannot write: permission denied")


def safe_name(text: str) -> str:
    """A user's text as one harmless component of a path."""
    return re.sub(r"[^\w.-]+", "_", text).strip("._-")[:60] or "unnamed"


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
