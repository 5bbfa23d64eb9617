"""Our controllers and users', which ask a guard for stages."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from utlsp.control.closed_loop import Change, ClosedLoop, StageRequests
from utlsp.control.planning.network import NetworkPlanner, SearchOptions
from utlsp.control.planning.predictive import Predictive
from utlsp.control.planning.pressure import MaxPressure
from utlsp.control.planning.tuning import TUNED
from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.estimator import Estimator
from utlsp.control.users import UserController
from utlsp.errors import counted
from utlsp.signals.signal import Signal
from utlsp.signals.study_area import StudyArea
from utlsp.sumo.process.server import StepReport
from utlsp.sumo.results.accuracy import Accuracy
from utlsp.sumo.running.controllers import ONLINE, Controller, Setup
from utlsp.sumo.running.equipping import equip
from utlsp.sumo.running.settings import ControllerName, Settings


class Guarded(Controller):
    exempt = ()
    tuning = TUNED

    def __init__(
        self, area: StudyArea, signals: Sequence[Signal], settings: Settings, notices: Sequence[str]
    ) -> None:
        super().__init__(settings.label(), signals, notices)
        self.settings, self._begin = settings, area.begin
        self._approaches = Approaches(area.streets, signals)

    def prepare(self) -> Setup:
        begin = self._begin
        equipment, loops = equip(self._approaches, self.settings)
        self._estimator = Estimator(self._approaches, begin, equipment.next_turn, loops)
        self._loop, self._accuracy = ClosedLoop(self._approaches, begin), Accuracy(self._approaches)
        self._predictive: Predictive | None = None
        self._requests = self._controller()
        return Setup({s.name: {ONLINE} for s in self.signals}, equipment.xml(), equipment)

    def step(self, report: StepReport) -> tuple[list[Change], float]:
        assert report.readings is not None
        estimate = self._estimator.update(report.readings)
        if report.inspection:
            self._accuracy.compare(estimate, report.inspection)
        return self._loop.advance(estimate, self._requests), report.time + self._loop.guards[
            0
        ].control_step

    def figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"fallbacks": 0, **self._accuracy.figures()}
        figures["max_red_overrides"] = sum(guard.overrides for guard in self._loop.guards)
        if self._predictive and (seconds := self._predictive.seconds):
            figures |= {
                "plan_seconds_mean": float(np.mean(seconds)),
                "plan_seconds_max": max(seconds),
            }
            figures |= network.figures() if (network := self._predictive.network) else {}
        return figures

    def findings(self) -> list[str]:
        network, findings = self._predictive and self._predictive.network, self._estimator.faults()
        if network and network.first_failure:
            plans = counted(network.fallbacks, "plan")
            findings.append(f"{plans} fell back; first: {network.first_failure}")
        return findings

    def _controller(self) -> StageRequests:
        settings, approaches, guards = self.settings, self._approaches, self._loop.guards
        if settings.is_users:
            return UserController(settings.controller, approaches, guards).requests
        if settings.controller == ControllerName.max_pressure:
            return MaxPressure(approaches, guards).requests
        priced, network = settings.controller == ControllerName.predictive, None
        if priced and settings.method:
            search = SearchOptions(
                settings.method, settings.parameters, settings.plan_seconds, settings.seed
            )
            network = NetworkPlanner(approaches, guards, search)
        self._predictive = Predictive(
            approaches, guards, settings.seed, self.tuning, priced=priced, network=network
        )
        return self._predictive.requests
