"""One tick: counts move vehicles on to queues, which each stop line's loop corrects."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from utlsp.control.scene import Mode
from utlsp.control.sensing import estimate as column
from utlsp.control.sensing.driving import Driving
from utlsp.control.sensing.estimate import Demand, Row
from utlsp.control.sensing.inference import check_ins
from utlsp.control.sensing.inference.approaching import Approaching
from utlsp.control.sensing.inference.health import Health
from utlsp.control.sensing.inference.line_up import LEAST_CHANCE, LineUp
from utlsp.control.sensing.inference.loops import NONE, Loops
from utlsp.control.sensing.inference.overflow import Overflow
from utlsp.control.sensing.inference.probes import Probes
from utlsp.control.sensing.inference.queues import Queues
from utlsp.control.sensing.inference.rates import Rates
from utlsp.control.sensing.inference.stop_lines import StopLines
from utlsp.control.sensing.inference.ways import Ways
from utlsp.control.sensing.readings import Readings
from utlsp.control.sensing.streets import Streets
from utlsp.control.sensing.view import View
from utlsp.control.signals.colours import RED
from utlsp.control.signals.signal import tick_seconds
from utlsp.model.network import Array

_SPEEDING_UP_SECONDS = 1.0
_EARLY_SECONDS = 3.0
_LEAST_RATE = 0.001
_SATURATION_RATE = 0.45
# A lane whose loop has failed is taken to have someone waiting after this much red.
_RECALL_SECONDS = 20.0


class Inference:
    """`rows`, `calls` and `longest_stay` are of the last update."""

    def __init__(self, streets: Streets, loops: Loops, begin: float) -> None:
        self._streets, self._time, lines = streets, begin, loops.lines
        self._tick, driving = tick_seconds(streets.signals[0].step), Driving(streets)
        self._line_ups = [LineUp(line, streets, driving, self._tick) for line in lines]
        speeds, ways = np.array([own.speed for own in self._line_ups]), Ways(streets, loops)
        self._near = Approaching(ways.from_upstream_loops(), speeds, self._tick, 0)
        self._far = Approaching(ways.from_stop_lines(), speeds, self._tick, _SPEEDING_UP_SECONDS)
        self._lines, self._queues = StopLines(streets, loops), Queues(len(lines))
        self._probes, self._overflow = Probes(streets, loops, self._lines.line_of), Overflow(loops)
        self.health = Health(loops, self._near.feeds, begin)
        self._rates = Rates(self._lines, self._near.feeds, self._far.feeds, len(loops.all), begin)
        self._upstream = np.array([line.upstream for line in lines], int)
        self._warning = np.array([line.upstream_metres for line in lines]) / speeds
        self._queued_for = np.zeros(len(lines))
        # A loop may fail at any moment, so its silence never shows that nobody waits.
        self._always: list[set[int]] = [set() for _ in streets.signals]
        for signal, c in zip(streets.signal_of, streets.connections, strict=True):
            if not (c.walking or dict(c.users).keys() == {Mode.tram}):
                self._always[signal].add(c.light)

    def update(self, readings: Readings) -> tuple[View, View]:
        """Those seen who are in no queue; and these with all who are inferred."""
        now, lines, count = readings.seen.time, self._lines, len(self._line_ups)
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
        self._move_on(elapsed, entered, self._probes.others_among(now, departed))
        self._queues.observe(entered[:count], occupancy[:count], lines.green, trusted[:count])
        possible, coming = lines.busy | ~trusted[:count], self._near.expected.sum(axis=1)
        covering = occupancy[self._upstream] * self._watched
        reaching = self._overflow.settle(elapsed, covering, self._queues, coming, possible)
        self._overflow.grow(reaching, elapsed * self._rates.rate, entered[self._upstream])
        seen = self._probes.join(readings.seen, self._queues, possible)
        counts = np.concatenate([departed, entered[count:]])
        self._rates.update(now, elapsed, counts, trusted, self._probes.turns)
        view = self._line_up(seen, elapsed)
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
        chance = np.minimum(1, failed * flowing * _SATURATION_RATE * elapsed)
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
        passed = np.arange(far.expected.shape[1]) * self._tick < self._warning[:, None] - 0.5
        far.expected[passed & self._watched[:, None]] = 0
        self._queues.add(due + elapsed * (rates.unseen(self._watched) + _LEAST_RATE))
        early = (entered[: len(due)] > 0) * (1 - self._queues.at_least[:, 0])
        taken = near.take_early(early, round(_EARLY_SECONDS / self._tick))
        self._queues.add(taken + far.take_early(early - taken, round(_EARLY_SECONDS / self._tick)))

    def _line_up(self, seen: View, elapsed: float) -> View:
        lines, at_least = self._lines, self._queues.at_least
        heads = np.maximum(lines.standing, self._queues.missed)
        coming = self._near.expected + self._far.expected
        self._queued = heads + at_least.sum(axis=1)
        self._queued_for = (self._queued_for + elapsed) * (self._queued > 0.5)
        stay = np.minimum(self._queued_for, self._queued / (self._rates.rate + _LEAST_RATE))
        self.longest_stay = lines.spread(stay)
        likely = (at_least > LEAST_CHANCE).sum(axis=1).tolist()
        on_the_way: dict[int, list[tuple[float, float]]] = defaultdict(list)
        for line, ticks in np.argwhere(coming > LEAST_CHANCE).tolist():
            on_the_way[line].append((ticks, float(coming[line, ticks])))
        self.rows: list[Row] = []
        vehicles = defaultdict(list, {lane: list(own) for lane, own in seen.vehicles.items()})
        rights, all_shares = lines.rights.tolist(), self._rates.shares.tolist()
        for line, line_up in enumerate(self._line_ups):
            numbers = line_up.line.connections
            shares = [all_shares[n] for n in numbers]
            line_up.watch_head(lines.standing[line], [rights[n] for n in numbers], shares)
            queue = at_least[line, : likely[line]].tolist()
            bodies = line_up.place(
                float(heads[line]), queue, on_the_way[line], float(lines.flowing[line])
            )
            bodies += line_up.hidden(float(self._overflow.hidden[line]))
            if bodies:
                self.rows += line_up.rows(bodies, shares)
                for vehicle in line_up.vehicles(bodies):
                    vehicles[vehicle.lane].append(vehicle)
        for own in vehicles.values():
            own.sort(key=lambda vehicle: -vehicle.position)
        return replace(seen, vehicles=dict(vehicles))

    def _add_check_ins(self, readings: Readings) -> None:
        streets, queued = self._streets, self._lines.spread(self._queued)
        self.calls = [set(own) for own in self._always]
        for check_in in readings.check_ins:
            for number in check_ins.candidates(check_in, streets):
                self.calls[streets.signal_of[number]].add(streets.connections[number].light)
            rows = check_ins.riders(check_in, self._time, streets, self._rates.shares, queued)
            self.rows += [row for row in rows if row[column.WEIGHT] > LEAST_CHANCE]
