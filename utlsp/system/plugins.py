"""Entry points: how `utlsp` reaches its sibling packages and users' own."""

import importlib.util
import sys
from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from utlsp.errors import InputError
from utlsp.system.ownership import ROOT, SIBLINGS


@cache
def named(group: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=group)}


def load(entry: EntryPoint) -> Any:
    if entry.module.partition(".")[0] in SIBLINGS:
        _claim_siblings()
    return entry.load()


def has_modules(*modules: str) -> bool:
    return all(importlib.util.find_spec(module) for module in modules)


def require_extra(extra: str, *modules: str) -> None:
    """Raises InputError, with the command that installs it, unless an extra is there."""
    if not has_modules(*modules):
        raise InputError(
            f"this needs the {extra!r} extra. Install it from a clone of utlsp with: "
            f'pip install ".[{extra}]"  (or name utlsp[{extra}] with your wheel or git URL)'
        )


def _claim_siblings() -> None:
    """Makes our packages importable even beside a user's own `cluster.py` or `experiments.py`."""
    for name in SIBLINGS:
        spec = PathFinder.find_spec(name, [str(ROOT)])
        assert spec is not None and spec.loader is not None
        if name not in sys.modules:
            sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
        # A module that the user has imported stays theirs. We use only submodules, so it is
        # enough that these are found through it.
        paths = list(getattr(sys.modules[name], "__path__", []))
        if str(ROOT / name) not in paths:
            sys.modules[name].__path__ = [str(ROOT / name), *paths]
