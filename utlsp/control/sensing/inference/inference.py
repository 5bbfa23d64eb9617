"""One control step: counts move vehicles on to queues, which each stop line's loop corrects."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from utlsp.control.sensing import estimate as column
from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.driving import Driving
from utlsp.control.sensing.estimate import Demand, Row
from utlsp.control.sensing.inference import check_ins
from utlsp.control.sensing.inference.approaching import Approaching
from utlsp.control.sensing.inference.health import LoopHealth
from utlsp.control.sensing.inference.lane_traffic import LEAST_CHANCE, LaneTraffic
from utlsp.control.sensing.inference.loops import NONE, Loops
from utlsp.control.sensing.inference.overflow import Overflow
from utlsp.control.sensing.inference.priors import FlowPriors
from utlsp.control.sensing.inference.probes import LineCounts, Probes
from utlsp.control.sensing.inference.queues import Queues
from utlsp.control.sensing.inference.rates import Rates
from utlsp.control.sensing.inference.stop_lines import StopLines
from utlsp.control.sensing.readings import Readings
from utlsp.control.sensing.view import TrafficView
from utlsp.model.network import Array
from utlsp.signals.colours import RED
from utlsp.signals.signal import control_step_seconds
from utlsp.streets.lanes import Mode

_EARLY_SECONDS = 3.0
_LEAST_RATE = 0.001
# A lane whose loop has failed is taken to have someone waiting after this much red.
_RECALL_SECONDS = 20.0


class Inference:
    """`rows`, `calls` and `longest_stay` are of the last update."""

    def __init__(self, approaches: Approaches, loops: Loops, begin: float) -> None:
        self._approaches, self._time, lines = approaches, begin, loops.lines
        self._control_step, driving = (
            control_step_seconds(approaches.signals[0].step),
            Driving(approaches),
        )
        self._lane_traffic = [
            LaneTraffic(line, approaches, driving, self._control_step) for line in lines
        ]
        speeds, ways = (
            np.array([traffic.speed for traffic in self._lane_traffic]),
            FlowPriors(approaches, loops),
        )
        self._near = Approaching(ways.from_upstream_loops(), speeds, self._control_step, 0)
        self._far = Approaching(
            ways.from_stop_lines(), speeds, self._control_step, approaches.traffic.net_lost_time
        )
        self._lines, self._queues = StopLines(approaches, loops), Queues(len(lines))
        self._probes, self._overflow = (
            Probes(approaches, loops, self._lines.line_of),
            Overflow(loops, approaches.traffic.queue_spacing),
        )
        self.health = LoopHealth(loops, self._near.feeds, begin)
        self._rates = Rates(self._lines, self._near.feeds, self._far.feeds, len(loops.all), begin)
        self._upstream = np.array([line.upstream for line in lines], int)
        self._warning = np.array([line.upstream_metres for line in lines]) / speeds
        self._queued_for = np.zeros(len(lines))
        # A loop may fail at any moment, so its silence never shows that nobody waits.
        self._always: list[set[int]] = [set() for _ in approaches.signals]
        for signal, c in zip(approaches.signal_of, approaches.connections, strict=True):
            if not (c.walking or dict(c.users).keys() == {Mode.tram}):
                self._always[signal].add(c.light)

    def update(self, readings: Readings) -> tuple[TrafficView, TrafficView]:
        """Those seen who are in no queue; and these with all who are inferred."""
        now, lines, count = readings.seen.time, self._lines, len(self._lane_traffic)
        elapsed, self._time = now - self._time, now
        entered, occupancy, occupied = np.array(readings.counts, float).reshape(-1, 3).T
        occupied = occupied > 0
        lines.read_lights(readings.seen.states)
        witnessed = self._probes.crossings(now, readings.passages)
        self.health.update(now, entered, occupied, lines.green, witnessed)
        trusted = self.health.trusted
        entered, occupancy, occupied = entered * trusted, occupancy * trusted, occupied & trusted
        self._watched = (self._upstream != NONE) & trusted[self._upstream]
        lines.update(elapsed, entered[:count], occupied[:count])
        departed = lines.departed + self._serve_blindly(elapsed, ~trusted[:count])
        probes = self._probes.entering(readings.seen, elapsed, self._near.sent)
        others = np.maximum(0, entered - probes)
        self._move_on(elapsed, others, self._probes.others_among(now, departed))
        # A connected vehicle on the loop makes a gap in the others' counts, which ends no queue.
        telling = trusted & ((others > 0) | (entered == 0))
        self._queues.observe(others[:count], occupancy[:count], lines.green, telling[:count])
        possible, coming = lines.busy | ~trusted[:count], self._near.expected.sum(axis=1)
        covering = occupancy[self._upstream] * self._watched
        # The front of a queue leaves long before its tail moves.
        gone = lines.flowing / self._approaches.traffic.saturation_headway
        reaching = self._overflow.settle(elapsed, covering, self._queues, coming, gone, possible)
        known = LineCounts(possible, gone, self._watched, coming, self._near.sent)
        seen, hidden = self._probes.join(readings.seen, self._queues, known)
        self._overflow.grow(
            np.maximum(reaching, hidden), elapsed * self._rates.rate, entered[self._upstream]
        )
        counts = np.concatenate([departed, entered[count:]])
        self._rates.update(now, elapsed, counts, trusted, self._probes.turns)
        view = self._place_vehicles(seen, elapsed)
        self._add_check_ins(readings)
        return seen, view

    def demand(self, seen: Demand) -> Demand:
        return self._rates.demand(self._watched, self._warning, seen)

    def _serve_blindly(self, elapsed: float, failed: Array) -> Array:
        """[line] those who have probably left where the loop has failed."""
        lines, queues = self._lines, self._queues
        if not failed.any():
            return np.zeros(len(failed))
        for line in np.flatnonzero(failed & (lines.red >= _RECALL_SECONDS)).tolist():
            queues.settle(line, 1, 1.0, exact=False)
        flowing = lines.total(self._rates.shares * (lines.rights > RED))
        chance = np.minimum(
            1, failed * flowing * elapsed / self._approaches.traffic.saturation_headway
        )
        departed = chance * queues.at_least[:, 0]
        queues.remove(chance)
        return np.asarray(departed)

    def _move_on(self, elapsed: float, entered: Array, departed: Array) -> None:
        near, far, lines, rates = self._near, self._far, self._lines, self._rates
        # Whoever leaves has taken a connection that is green, or has just been.
        turns = rates.shares * np.where(lines.rights > RED, 1, 0.02)
        turns *= lines.spread(departed / np.maximum(lines.total(turns), 1e-9))
        due = near.step(entered[near.feeds.loop] * near.feeds.shares)
        due += far.step(turns[far.feeds.connection] * rates.onward) * ~self._watched
        # From there on, the loop upstream knows better.
        passed = (
            np.arange(far.expected.shape[1]) * self._control_step < self._warning[:, None] - 0.5
        )
        far.expected[passed & self._watched[:, None]] = 0
        self._queues.add(due + elapsed * (rates.unseen(self._watched) + _LEAST_RATE))
        early = (entered[: len(due)] > 0) * (1 - self._queues.at_least[:, 0])
        taken = near.take_early(early, round(_EARLY_SECONDS / self._control_step))
        self._queues.add(
            taken + far.take_early(early - taken, round(_EARLY_SECONDS / self._control_step))
        )

    def _place_vehicles(self, seen: TrafficView, elapsed: float) -> TrafficView:
        lines, at_least = self._lines, self._queues.at_least
        heads = np.maximum(lines.standing, self._queues.missed)
        coming = self._near.expected + self._far.expected
        self._queued = heads + at_least.sum(axis=1)
        self._queued_for = (self._queued_for + elapsed) * (self._queued > 0.5)
        stay = np.minimum(self._queued_for, self._queued / (self._rates.rate + _LEAST_RATE))
        self.longest_stay = lines.spread(stay)
        likely = (at_least > LEAST_CHANCE).sum(axis=1).tolist()
        on_the_way: dict[int, list[tuple[float, float]]] = defaultdict(list)
        for line, steps_ahead in np.argwhere(coming > LEAST_CHANCE).tolist():
            on_the_way[line].append((steps_ahead, float(coming[line, steps_ahead])))
        self.rows: list[Row] = []
        vehicles = defaultdict(
            list, {lane: list(on_lane) for lane, on_lane in seen.vehicles.items()}
        )
        rights, all_shares = lines.rights.tolist(), self._rates.shares.tolist()
        for line, lane_traffic in enumerate(self._lane_traffic):
            numbers = lane_traffic.line.connections
            shares = [all_shares[n] for n in numbers]
            lane_traffic.watch_head(lines.standing[line], [rights[n] for n in numbers], shares)
            queue = at_least[line, : likely[line]].tolist()
            likely_vehicles = lane_traffic.place(
                float(heads[line]), queue, on_the_way[line], float(lines.flowing[line])
            )
            likely_vehicles += lane_traffic.hidden(float(self._overflow.hidden[line]))
            if likely_vehicles:
                self.rows += lane_traffic.rows(likely_vehicles, shares)
                for vehicle in lane_traffic.vehicles(likely_vehicles):
                    vehicles[vehicle.lane].append(vehicle)
        for on_lane in vehicles.values():
            on_lane.sort(key=lambda vehicle: -vehicle.position)
        return replace(seen, vehicles=dict(vehicles))

    def _add_check_ins(self, readings: Readings) -> None:
        approaches, queued = self._approaches, self._lines.spread(self._queued)
        self.calls = [set(lights) for lights in self._always]
        for check_in in readings.check_ins:
            for number in check_ins.candidates(check_in, approaches):
                self.calls[approaches.signal_of[number]].add(approaches.connections[number].light)
            rows = check_ins.riders(check_in, self._time, approaches, self._rates.shares, queued)
            self.rows += [row for row in rows if row[column.WEIGHT] > LEAST_CHANCE]
