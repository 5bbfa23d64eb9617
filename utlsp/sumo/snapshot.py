"""A scenario's traffic at one moment, as an instance."""

import logging
import math

from utlsp.errors import InputError
from utlsp.model.instance import Instance
from utlsp.sumo.episode import Observer, choose_signals, watch_traffic
from utlsp.sumo.modelling import to_instance
from utlsp.sumo.safety import Guard
from utlsp.sumo.scenario import Scenario
from utlsp.sumo.session import open_scenario
from utlsp.sumo.settings import INTERVAL_SECONDS, Settings

_USUAL_SECONDS = 900.0


def import_scenario(
    scenario: Scenario, at: float | None, settings: Settings, observer: Observer
) -> Instance:
    """Runs the scenario under its own programmes for `at` seconds, and learns its turns."""
    with open_scenario(scenario) as session:
        scene = session.scene
        length = math.inf if scene.end is None else scene.end - scene.begin
        wanted = min(_USUAL_SECONDS, length / 2) if at is None else at
        if not (0 <= wanted <= length and math.isfinite(wanted)):
            raise InputError(f"{scenario}: --at {at} is outside the scenario's 0 to {length:g} s")
        signals, notices = choose_signals(session, settings)
        for notice in notices:
            logging.getLogger("utlsp").warning(notice)
        guards = [Guard(signal, settings, scene.step, scene.begin) for signal in signals]
        session.start(settings.seed)
        traffic, elapsed = watch_traffic(session, signals, settings), 0.0
        while elapsed < wanted - 1e-6:
            pulse = session.call(
                "advance", [], scene.begin + min(elapsed + INTERVAL_SECONDS, wanted)
            )
            elapsed = pulse.time - scene.begin
            if not pulse.expected:
                raise InputError(
                    f"{scenario}: all traffic has gone after {elapsed:g} s; choose an earlier --at"
                )
            observation = session.call("observe")
            traffic.update(observation)
            for guard in guards:
                state, stages = observation.states[guard.signal.name], guard.signal.stages
                guard.history.append(stages.index(state) if state in stages else guard.history[-1])
            observer(elapsed, min(1.0, elapsed / wanted))
        return to_instance(f"{scenario.file.stem}-at-{wanted:g}s", traffic, guards, shapes=True)
