"""A user's own controller: finding it, calling it, and checking what it asks for."""

import importlib
import importlib.util
import inspect
import operator
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from utlsp import plugins
from utlsp.control.observation import observe
from utlsp.control.sensing.estimate import Estimate
from utlsp.control.sensing.readings import Readings
from utlsp.control.sensing.streets import Streets
from utlsp.control.signals.guard import Guard
from utlsp.errors import InputError, suggestion

_GROUP = "utlsp.controllers"


def installed_controllers() -> list[str]:
    return sorted(plugins.named(_GROUP))


def anchored(name: str) -> str:
    """A name that means the same in any working folder."""
    place, _, attribute = name.rpartition(":")
    return f"{Path(place).absolute()}:{attribute}" if place.endswith(".py") else name


def label_of(name: str) -> str:
    label = getattr(find_controller(name), "label", None)
    return label if isinstance(label, str) and label.strip() else name.rpartition(":")[2]


def find_controller(name: str) -> Any:
    """`FILE.py:NAME`, `MODULE:NAME`, or the name of an entry point."""
    place, _, attribute = name.rpartition(":")
    with _blaming(name):
        if not place:
            return plugins.load(plugins.named(_GROUP)[name])
        module = _run_file(Path(place)) if place.endswith(".py") else importlib.import_module(place)
    found = getattr(module, attribute, None)
    if not callable(found):
        hint = suggestion(attribute, vars(module).keys() - {attribute})
        raise InputError(f"{place}: it has no function or class {attribute!r}{hint}")
    return found


class UserController:
    def __init__(self, name: str, streets: Streets, guards: Sequence[Guard]) -> None:
        self._name, self._streets, self._guards = name, streets, guards
        found = find_controller(name)
        with _blaming(name):
            self._controller: Any = found() if inspect.isclass(found) else found

    def wishes(self, readings: Readings, _: Estimate) -> list[int]:
        """A signal that it does not name keeps its stage."""
        place = f"{self._name}, at {readings.time:g} s"
        observation = observe(readings, self._streets, self._guards)
        with _blaming(place):
            asked = self._controller(observation)
        if not isinstance(asked, Mapping | None):
            raise InputError(
                f"{place}: expected a dict of signal ids and stages, got {asked!r:.60}"
            )
        wishes = {guard.signal.name: guard.stage for guard in self._guards}
        for signal, stage in (asked or {}).items():
            if signal not in wishes:
                raise InputError(
                    f"{place}: no signal {signal!r:.60}{suggestion(str(signal), wishes)}"
                )
            count = len(observation.signals[signal].stages)
            if not (hasattr(stage, "__index__") and 0 <= stage < count):
                raise InputError(
                    f"{place}: signal {signal} has stages 0 to {count - 1}, and no {stage!r:.60}"
                )
            wishes[signal] = operator.index(stage)
        return list(wishes.values())


def _run_file(path: Path) -> Any:
    """Afresh for each run, so that none sees another's state. Its neighbours can be imported."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    spec = importlib.util.spec_from_file_location(f"_utlsp_controller_{path.stem}", path)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if str(path.absolute().parent) not in sys.path:
        sys.path.append(str(path.absolute().parent))
    # Not through the loader, whose cache misses an edit made within the same second.
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return module


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    """An error in a user's code is bad input: it gets a file and a line, and no traceback."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        ours = str(Path(__file__).parents[1]), "<frozen", str(Path(importlib.__file__).parent)
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [f for f in frames[2:] if not f.filename.startswith(ours)]
        own = [f for f in theirs if f.filename == theirs[0].filename]
        line = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
        raise InputError(f"{place}: {type(error).__name__}: {error}{line}") from None
