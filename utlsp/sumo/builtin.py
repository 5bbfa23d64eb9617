"""SUMO's own adaptive controllers, set up on the programme's phases."""

from collections.abc import Sequence
from xml.etree import ElementTree

from utlsp.sumo.scene import Phase, Scene
from utlsp.sumo.settings import Controller, Settings
from utlsp.sumo.signals import Signal

_TYPES = {Controller.actuated: "actuated", Controller.delay_based: "delay_based"}
_LONGEST_GREEN_SECONDS = 50


def adaptive_programmes(scene: Scene, signals: Sequence[Signal], settings: Settings) -> str:
    """XML for an additional file; empty unless the controller is one of SUMO's adaptive ones."""
    logics = []
    for signal in signals if settings.controller in _TYPES else ():
        kind = _TYPES[settings.controller]
        logic = ElementTree.Element("tlLogic", id=signal.name, type=kind, programID=f"utlsp-{kind}")
        phases = scene.programmes[signal.name].phases
        if settings.controller == Controller.delay_based:
            phases = _one_cycle(phases)
        for state, seconds, following in phases:
            limits = {}
            if state in signal.stages:
                limits = {
                    "minDur": settings.min_green,
                    "maxDur": max(settings.min_green, _LONGEST_GREEN_SECONDS),
                }
            elif settings.yellow and "y" in state.lower():
                # In proportion, because one yellow can span several phases.
                seconds *= settings.yellow / signal.yellow
            times = {name: f"{value:g}" for name, value in {"duration": seconds, **limits}.items()}
            phase = ElementTree.SubElement(logic, "phase", times, state=state)
            if following:
                phase.set("next", " ".join(map(str, following)))
        logics.append(ElementTree.tostring(logic, encoding="unicode"))
    return "\n".join(logics)


def _one_cycle(phases: Sequence[Phase]) -> tuple[Phase, ...]:
    """In the order that `next` gives, which SUMO's delay-based logic would ignore."""
    order = [0]
    while True:
        following = phases[order[-1]].next or [(order[-1] + 1) % len(phases)]
        fresh = [number for number in following if number not in order]
        if not fresh:
            start = min(map(order.index, following))
            return tuple(phases[number]._replace(next=()) for number in order[start:])
        order.append(fresh[0])
