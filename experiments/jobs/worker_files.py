"""A job's inputs and outputs on its worker, which shares no disk with the server."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from cluster.service.uploads import Copy, without_folder
from utlsp.files.atomic import write_bytes


class Folders(NamedTuple):
    inputs: dict[str, Path]
    out: Path


@contextmanager
def laid_out(copies: Mapping[str, Copy]) -> Iterator[Folders]:
    """Each copy becomes a file of its own name."""
    with tempfile.TemporaryDirectory(prefix="utlsp-job-") as folder:
        # A file called UTDF.csv is known by its folder's name.
        paths = {
            key: Path(folder, str(n), "upload", c.name) for n, (key, c) in enumerate(copies.items())
        }
        for key, path in paths.items():
            write_bytes(path, copies[key].content)
        with without_folder(*(path.parent for path in paths.values()), Path(folder, "out")):
            yield Folders(paths, Path(folder, "out"))


def files_in(folder: Path) -> dict[str, bytes]:
    """By their path within it."""
    paths = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
