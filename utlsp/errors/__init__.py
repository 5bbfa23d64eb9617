"""The error for bad input."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, name or value that the user can correct. Commands print it and exit with 2."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """' (did you mean ...?)' if one of the choices is close, else nothing."""
    close = difflib.get_close_matches(word, list(choices), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""
