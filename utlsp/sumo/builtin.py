"""SUMO's own adaptive controllers, set up on the programme's phases."""

from collections.abc import Sequence
from xml.etree import ElementTree

from utlsp.sumo.scene import Scene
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
        for state, seconds in scene.programmes[signal.name].phases:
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
            ElementTree.SubElement(logic, "phase", times, state=state)
        logics.append(ElementTree.tostring(logic, encoding="unicode"))
    return "\n".join(logics)
