"""A progress bar on a terminal, and Ctrl-C that keeps the best so far."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from utlsp.cli.output import number
from utlsp.run import Run

INTERRUPTED = 130

Update = Callable[[str, float | None], None]


@contextmanager
def cancel_on_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event. A second one stops at once."""
    cancel = threading.Event()

    def handle(*_: object) -> None:
        cancel.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    usual = signal.signal(signal.SIGINT, handle)
    try:
        yield cancel
    finally:
        signal.signal(signal.SIGINT, usual)


@contextmanager
def progress_bar(first_text: str) -> Iterator[Update]:
    """Yields `update(text, share done)`, which shows nothing unless a person is watching."""
    if not sys.stderr.isatty():
        yield lambda text, share: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeRemainingColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn()
    console = Console(stderr=True)
    with Progress(
        *columns, TimeRemainingColumn(), console=console, transient=True, refresh_per_second=4
    ) as bar:
        task = bar.add_task(first_text, total=None)
        yield lambda text, share: bar.update(
            task, description=text, completed=share, total=None if share is None else 1
        )


def describe_run(label: str, run: Run) -> tuple[str, float | None]:
    bound = "" if run.bound is None else f", bound {number(run.bound)}"
    share = run.stop.share_used(run.seconds, run.evaluations)
    return f"{label}: delay {number(run.delay)}{bound}", share
