"""What the service asks of a kind of job. Kinds join through the entry points `utlsp.job_kinds`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cluster.service.uploads import Uploads
from cluster.worker import Outcome, Task
from utlsp.errors import InputError, suggestion
from utlsp.files.atomic import write_bytes
from utlsp.model.instance import Instance
from utlsp.system import plugins

SOLVE = "solve"
_GROUP = "utlsp.job_kinds"


@dataclass(frozen=True)
class Limits:
    body_bytes: int
    seconds: float
    queue: int
    disk_bytes: int


@dataclass(frozen=True)
class Accepted:
    """A checked request."""

    subject: str  # What it is about, for lists of jobs.
    order: dict[str, Any]  # As JSON. Clients are shown its `methods`, `seed` and `stop`.
    instance: Instance | None = None  # For the ledger to keep.


@dataclass(frozen=True)
class Standing:
    """How far a job has got. A task gives one as its progress, and as its value."""

    results: list[dict[str, Any]] = field(default_factory=list)  # As `solve --json` prints them.
    summary: str | None = None  # In a sentence or two.
    error: str | None = None
    files: Mapping[str, bytes] = field(default_factory=dict)  # Workers share no disk with us.


@dataclass(frozen=True)
class Assignment:
    """A job that is to start, or to go on after a restart."""

    order: dict[str, Any]
    earlier: list[dict[str, Any]]  # Its results when the server stopped.
    folder: Path  # For its outputs.
    uploads: Uploads
    limits: Limits
    share: Callable[[Any], Any]  # See `Pool.share`.
    instance: Callable[[], Any]  # That of `Accepted`, shared.


class Work:
    """A job under way, in the server. It ends once no task is pending or running.

    As it is, it has one task, whose value is a `Standing`.
    """

    # Whether a task that is stopped early goes back to those that are pending.
    repeats_tasks = False

    def __init__(self, assignment: Assignment, task: Task | None) -> None:
        self.folder, self.standing, self._task = (
            assignment.folder,
            Standing(assignment.earlier),
            task,
        )

    @property
    def pending(self) -> bool:
        return self._task is not None

    def next_task(self) -> Task:
        task, self._task = self._task, None
        assert task is not None
        return task

    def take(self, outcome: Outcome) -> None:
        """One with neither a value nor an error was withdrawn before it began."""
        if outcome.error is not None:
            # A client is told the cause, and not the server's traceback.
            self.standing = Standing(error=outcome.error.partition("\nTraceback")[0])
        elif outcome.value is not None:
            for name, content in outcome.value.files.items():
                write_bytes(self.folder / name, content)
            self.standing = outcome.value

    def cancel(self) -> None:
        """No more tasks are wanted."""
        self._task = None

    def close(self) -> None:
        """The job has ended, or the server is stopping."""


@dataclass(frozen=True)
class JobKind:
    """Nothing in a request may ever be taken as a path or as code."""

    request: type[BaseModel]
    check: Callable[[Any, Uploads, Limits], Accepted]  # Raises InputError.
    begin: Callable[[Assignment], Work]


def kind_names() -> list[str]:
    return sorted(plugins.named(_GROUP))


def find_kind(name: Any) -> JobKind:
    if name not in (names := kind_names()):
        hint = suggestion(str(name), names)
        raise InputError(f"kind: unknown {name!r:.80}{hint}; the kinds are {', '.join(names)}")
    kind: JobKind = plugins.load(plugins.named(_GROUP)[name])
    return kind
