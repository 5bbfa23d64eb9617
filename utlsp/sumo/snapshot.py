"""A scenario's traffic at one moment, as an instance."""

import logging
import math

from utlsp.control.planning.modelling import INTERVAL_SECONDS, Modeller
from utlsp.control.sensing.estimator import Estimator
from utlsp.control.sensing.streets import Streets
from utlsp.control.signals.signal import tick_seconds
from utlsp.errors import InputError
from utlsp.model.instance import Instance
from utlsp.sumo.course import Observer
from utlsp.sumo.episode import choose_signals
from utlsp.sumo.equipment import Equipment
from utlsp.sumo.scenario import Scenario
from utlsp.sumo.session import open_scenario
from utlsp.sumo.settings import Settings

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
        streets = Streets(scene, signals)
        estimator = Estimator(streets, scene.begin, next_turn=True, loops=None)
        session.start(settings.seed)
        names = [signal.name for signal in signals]
        session.call("watch", Equipment(streets.in_view, names, settings.seed, next_turn=True))
        regimes = [signal.regime_at(scene.begin + wanted) for signal in signals]
        histories = [[regime.rules.programme.first_stage] for regime in regimes]
        until = 0.0
        while True:
            pulse = session.call("advance", [], scene.begin + until)
            elapsed = pulse.time - scene.begin
            if not pulse.expected:
                raise InputError(
                    f"{scenario}: all traffic has gone after {elapsed:g} s; choose an earlier --at"
                )
            estimate = estimator.update(pulse.readings)
            if elapsed >= len(histories[0]) * INTERVAL_SECONDS - 1e-6:
                for signal, regime, history in zip(signals, regimes, histories, strict=True):
                    state, stages = estimate.view.states[signal.name], regime.rules.stages
                    history.append(stages.index(state) if state in stages else history[-1])
            if elapsed >= wanted - 1e-6:
                name = f"{scenario.file.stem}-at-{wanted:g}s"
                return Modeller(streets, regimes).instance(name, estimate, histories, shapes=True)
            observer(elapsed, elapsed / wanted)
            until = min(elapsed + tick_seconds(scene.step), wanted)
