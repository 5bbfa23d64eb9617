"""Which controllers a comparison runs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from utlsp.errors import InputError
from utlsp.files.atomic import safe_name
from utlsp.sumo.running.settings import (
    NO_PLANNING,
    SUMOS_CONTROLLERS,
    ControllerName,
    Priority,
    Sensing,
    Settings,
    check_settings,
)


def contenders(
    controllers: Sequence[str],
    methods: Sequence[str],
    shared: Mapping[str, Any],
    sensings: Sequence[Sensing] = (Sensing.full,),
    priorities: Sequence[Priority] = (Priority.vehicles,),
    plans: Sequence[Path] = (),
) -> dict[str, Settings]:
    """By label. The slowest are first, so that the cores finish together."""
    methods = list(dict.fromkeys(methods))
    built_in = [controller.value for controller in ControllerName][::-1]
    ours = [name for name in built_in if name in controllers]
    theirs = [name for name in dict.fromkeys(controllers) if name not in ours]
    kinds: list[tuple[str, dict[str, Any]]] = []
    usual = [name for name in built_in if name != ControllerName.isolated]
    for name in [*theirs, *(ours or usual)]:
        # A user's controller is not told who rides, and SUMO's have sensors of their own.
        aims = dict.fromkeys(priorities if name in built_in else [Priority.vehicles])
        variants = [{"sensing": s, "priority": p} for s in dict.fromkeys(sensings) for p in aims]
        for kind in [{}] if name in SUMOS_CONTROLLERS else variants:
            if name != ControllerName.predictive:
                kinds.append(("", {"controller": name, **kind}))
            elif len(methods) > 1:
                kinds += [(f", {method}", {"method": method, **kind}) for method in methods]
            else:
                kinds.append(("", kind))
                if not ours and variants == [
                    {"sensing": Sensing.full, "priority": Priority.vehicles}
                ]:
                    kinds.append(("", {"next_turn": False}))
    kinds += [
        ("", {"controller": ControllerName.own.value, "plan": str(p.absolute())})
        for p in dict.fromkeys(plans)
    ]
    labelled: dict[str, Settings] = {}
    for suffix, kind in kinds:
        settings = check_settings(**{"method": next(iter(methods), None), **shared, **kind})
        if settings.controller != ControllerName.predictive:
            settings = settings.model_copy(update=NO_PLANNING)
        label = settings.label() + suffix
        if safe_name(label).lower() in (safe_name(other).lower() for other in labelled):
            advice = "rename one file" if settings.plan else "give yours another `label`"
            raise InputError(f"two controllers are labelled {label!r}; {advice}")
        labelled[label] = settings
    return labelled
