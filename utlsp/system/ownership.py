"""Whose a module is: ours, an installed library's, or the user's own."""

import sysconfig
from functools import cache
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).parents[2]
SIBLINGS = ("milp", "cluster", "experiments")
_OURS = tuple(f"{ROOT / name}/" for name in ("utlsp", *SIBLINGS))
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


def is_ours(module: ModuleType | None) -> bool:
    return str(getattr(module, "__file__", "")).startswith(_OURS)


def is_users(module: ModuleType | None) -> bool:
    """A script, a notebook or a loose file, which another machine cannot be expected to have."""
    if module is None or is_ours(module):
        return False
    if module.__name__ == "__main__":
        return True
    file = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)
    return file is not None and is_loose(Path(file), module.__name__)


def is_loose(path: Path, name: str) -> bool:
    """Whether the source or the folder of the module `name` lies outside every installation."""
    if path.name == "__init__.py":
        path = path.parent
    elif path.suffix != ".py" and not path.is_dir():
        return False
    parents = path.absolute().parents
    root = parents[min(name.count("."), len(parents) - 1)]
    return not f"{path}/".startswith(_OURS) and not _holds_libraries(root)


@cache
def _holds_libraries(folder: Path) -> bool:
    return (
        folder.is_relative_to(sysconfig.get_path("stdlib"))
        or not _LIBRARY_FOLDERS.isdisjoint(folder.parts)
        or any(folder.glob("*.dist-info"))
    )
