"""The errors that commands print without a traceback, and help with their wording."""

import difflib
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """A file, name or value that the user can correct. Commands print it and exit with 2."""


class RunError(RuntimeError):
    """A process has died, or failed through no fault of the input. Commands exit with 1."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """' (did you mean ...?)' if one of the choices is close, else nothing."""
    close = difflib.get_close_matches(word, list(choices), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def listed(items: Sequence[str], most: int = 5) -> str:
    """The first few, and how many more there are."""
    return "; ".join([*items[:most], *[f"and {len(items) - most} more"] * (len(items) > most)])


def counted(count: int, one: str, many: str | None = None) -> str:
    """The number, with the words that agree with it. By default the plural only adds an s."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def shortened(name: str, letters: int) -> str:
    """Both ends are kept, since names often differ only at one."""
    name, half = " ".join(name.split()), letters // 2
    return name if len(name) <= letters else f"{name[: half - 1]}…{name[-half:]}"
