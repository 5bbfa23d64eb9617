"""Letters that the usual font lacks are drawn from another that is installed."""

import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

# These have a box for every letter, or pictures that cannot be scaled.
_USELESS = ("lastresort", "emoji")


def fit_fonts(figure: Figure) -> str:
    """Returns the letters that no installed font has."""
    lacking: dict[str, None] = {}
    for text in figure.findobj(Text):
        letters = [letter for letter in text.get_text() if not _is_usual(letter)]
        families = [family for letter in letters if (family := _family_with(letter))]
        if families:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
        lacking |= dict.fromkeys(letter for letter in letters if not _family_with(letter))
    return "".join(lacking)


def describe_lack(letters: str) -> str:
    return (
        f"No installed font has the letters {letters[:20]!r}, so figures show boxes for them. "
        "Install one, such as Noto, or use other names."
    )


def _is_usual(letter: str) -> bool:
    return letter.isascii() or ord(letter) in _letters(font_manager.findfont("DejaVu Sans"))


@cache
def _family_with(letter: str) -> str | None:
    if unicodedata.category(letter).startswith("C"):
        return None
    path = next((path for path in _font_files() if ord(letter) in _letters(path)), None)
    if path is None:
        return None
    font_manager.fontManager.addfont(path)  # Matplotlib's own list may be older than the font.
    return str(FT2Font(path).family_name)


def _font_files() -> Iterator[str]:
    """Upright fonts without serifs come first, to match the usual one."""

    def unusual(path: str) -> tuple[int, str]:
        name = Path(path).name.lower()
        return sum(word in name for word in ("bold", "italic", "serif", "mono", "light")), name

    usable = (p for p in _installed() if not any(word in p.lower() for word in _USELESS))
    yield from sorted(usable, key=unusual)


@cache
def _installed() -> list[str]:
    return font_manager.findSystemFonts()


@cache
def _letters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        return frozenset(FT2Font(path).get_charmap())
    return frozenset()
