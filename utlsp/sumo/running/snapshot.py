"""A scenario's traffic at one moment, as an instance."""

import logging
import math
from collections.abc import Sequence

from utlsp.control.closed_loop import Change
from utlsp.control.planning.modelling import INTERVAL_SECONDS, Modeller
from utlsp.control.planning.stage_rules import with_stage_rules
from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.estimator import Estimator
from utlsp.errors import InputError
from utlsp.model.instance import Instance
from utlsp.signals.signal import Signal, control_step_seconds
from utlsp.signals.study_area import StudyArea
from utlsp.sumo.process.server import StepReport
from utlsp.sumo.reading.scenario import Scenario
from utlsp.sumo.running.controllers import Controller, Setup
from utlsp.sumo.running.equipping import equip
from utlsp.sumo.running.scenario_runs import choose_signals
from utlsp.sumo.running.session import open_scenario
from utlsp.sumo.running.settings import Settings
from utlsp.sumo.running.simulation import RunOptions, simulate
from utlsp.system.progress import Progress

_USUAL_SECONDS = 900.0


def import_scenario(
    scenario: Scenario, at: float | None, settings: Settings, progress: Progress
) -> Instance:
    """Runs the scenario under its own programmes for `at` seconds, and learns its turns."""
    with open_scenario(scenario, settings.traffic) as session:
        area = session.area
        length = math.inf if area.end is None else area.end - area.begin
        wanted = min(_USUAL_SECONDS, length / 2) if at is None else at
        if not (0 <= wanted <= length and math.isfinite(wanted)):
            raise InputError(f"{scenario}: --at {at} is outside the scenario's 0 to {length:g} s")
        signals, notices = choose_signals(session, settings)
        for notice in session.inputs.notices() + notices:
            logging.getLogger("utlsp").warning(notice)
        recorder = _Recorder(area, signals, settings, area.begin + wanted)
        options = RunOptions(settings.seed, wanted, audited=False)
        elapsed = simulate(session, recorder, options, progress=progress).figures.simulated_seconds
    if (elapsed or 0) < wanted - 1e-6:
        raise InputError(
            f"{scenario}: all traffic has gone after {elapsed:g} s; choose an earlier --at"
        )
    return recorder.instance(f"{scenario.file.stem}-at-{wanted:g}s")


class _Recorder(Controller):
    """Follows the traffic and the stages, and sets no light."""

    def __init__(
        self, area: StudyArea, signals: Sequence[Signal], settings: Settings, moment: float
    ) -> None:
        super().__init__("own", signals)
        self._area, self._settings = area, settings
        self._approaches = Approaches(area.streets, signals)
        self._all_rules = [signal.rules_at(moment) for signal in signals]

    def prepare(self) -> Setup:
        self._estimator = Estimator(self._approaches, self._area.begin, next_turn=True, loops=None)
        self._histories = [[rules.times.first_stage] for rules in self._all_rules]
        return Setup({}, equipment=equip(self._approaches, self._settings)[0])

    def step(self, report: StepReport) -> tuple[list[Change], float]:
        self.finish(report)
        return [], report.time + control_step_seconds(self._area.step)

    def finish(self, report: StepReport) -> None:
        assert report.readings
        self._estimate = self._estimator.update(report.readings)
        if report.time - self._area.begin >= len(self._histories[0]) * INTERVAL_SECONDS - 1e-6:
            for signal, rules, history in zip(
                self.signals, self._all_rules, self._histories, strict=True
            ):
                state = self._estimate.view.states[signal.name]
                history.append(rules.stages.index(state) if state in rules.stages else history[-1])

    def instance(self, name: str) -> Instance:
        modeller = Modeller(self._approaches, self._all_rules)
        plain = modeller.instance(name, self._estimate, self._histories, shapes=True)
        signals = map(with_stage_rules, plain.intersections, self._all_rules, self._histories)
        return plain.model_copy(update={"intersections": list(signals)})
