"""How kernels are compiled and cached."""

import hashlib
import inspect
import logging
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import platformdirs
from numba._dispatcher import compute_fingerprint

from utlsp.kernels.subroutines import KernelCompiler, subroutine
from utlsp.system.ownership import ROOT

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime, passing arrays costs no reference counting, which would otherwise
# dominate the small helpers. The price is that kernels cannot allocate.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"\nfrom ((?:utlsp|milp)\.[\w.]+) import (\([^)]*|.*)")
# An unsigned subscript spares the test for a negative one, which counts in the hottest loops.
index: Any = np.uint64
signed: Any = np.int64
_dispatched: dict[tuple[Any, bytes], Callable[..., Any]] = {}


def inline(function: Function) -> Function:
    """A small helper, compiled into its callers."""
    return subroutine(function, _OPTIONS, inline=True)


def routine(function: Function) -> Function:
    """A larger step, which only compiled code calls."""
    return subroutine(function, _OPTIONS, inline=False)


def by_kind(functions: dict[type, Callable[..., Any]]) -> Any:
    """An inlined helper that is one of these, by the class of its first argument, a named tuple."""
    return subroutine(functions, _OPTIONS, inline=True)


@inline
def after(position: int) -> Any:
    """The next subscript."""
    return index(position) + index(1)


def kernel(function: Function) -> Function:
    """A function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    folder = _cache_folder(Path(inspect.getfile(function)))
    if folder is not None:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
        _lock_saving(dispatcher._cache, folder)
        _load_lightly(dispatcher._cache)
        _forgive_damage(dispatcher._cache._cache_file)
    return dispatcher


def dispatched(function: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel's code for arguments of these types, which it then takes unchecked.

    Telling the types of named tuples takes longer than a short call does.
    """
    key = function, compute_fingerprint(arguments)
    if key not in _dispatched:
        _dispatched[key] = function.compile(tuple(map(function.typeof_pyval, arguments)))
    return _dispatched[key]


def cache_root() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("utlsp"))


@cache
def _cache_folder(source: Path) -> Path | None:
    """A writable folder named after the text of a module and of all that it imports, or None.

    Numba's own cache misses an edit to a callee in another file, and fails on a read-only install.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(sources_of(source)):
        digest.update(_read(path)[0])
    folder = cache_root() / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def sources_of(source: Path) -> list[Path]:
    """A module, and all of ours that it imports at any remove, whose values kernels may hold."""
    found = [source]
    for path in found:
        found += [other for other in _read(path)[1] if other not in found]
    return found


@cache
def _read(path: Path) -> tuple[bytes, set[Path]]:
    """Its text, and the modules of ours that it imports."""
    text, imported = path.read_bytes(), set[Path]()
    for package, names in _IMPORT.findall(text.decode()):
        place = ROOT.joinpath(*package.split("."))
        if place.is_dir():
            modules = (place / f"{name}.py" for name in ["__init__", *re.findall(r"\w+", names)])
            imported.update(filter(Path.is_file, modules))
        else:
            imported.add(place.with_suffix(".py"))
    return text, imported


def _lock_saving(store: Any, folder: Path) -> None:
    """Two processes that save different lane widths at once could pick the same file name."""
    save = store.save_overload

    def save_alone(signature: Any, compiled: Any) -> None:
        from filelock import FileLock  # Slow to import, and a warm start saves nothing.

        try:
            with FileLock(folder / "lock"):
                save(signature, compiled)
        except OSError:
            pass  # A full disk costs the next process a compilation, and this one nothing.

    store.save_overload = save_alone


def _load_lightly(store: Any) -> None:
    """Numba would first import its whole compiler and SciPy, which a cached kernel never needs."""

    def load(signature: Any, context: Any) -> Any:
        compiled = store._load_overload(signature, context)
        if compiled is None:
            _announce_compiling()
        return compiled

    store.load_overload = load


@cache
def _announce_compiling() -> None:
    logging.getLogger("utlsp").warning(
        "compiling kernels for this machine, for some seconds; later runs load them from %s",
        cache_root(),
    )


def _forgive_damage(files: Any) -> None:
    """An index or a kernel that is empty or cut short is a miss, and is then written anew."""

    def forgiving(load: Callable[..., Any], missing: Callable[[], Any]) -> Callable[..., Any]:
        def attempt(*arguments: Any) -> Any:
            try:
                return load(*arguments)
            except Exception:  # Unpickling can raise almost anything.
                return missing()

        return attempt

    files._load_index = forgiving(files._load_index, dict)
    files._load_data = forgiving(files._load_data, lambda: None)
