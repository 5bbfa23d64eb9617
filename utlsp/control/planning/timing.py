"""Times one signal's changes to the second, on its own queues and its exact intergreens."""

from functools import cache, partial

import numpy as np

from utlsp.control.guard import Guard
from utlsp.control.planning.local_search import improve
from utlsp.control.planning.prices import arrival_costs
from utlsp.control.planning.queues import (
    MOST_CHANGES,
    STAGE,
    TIME,
    SignalTables,
    Situation,
    new_scratch,
)
from utlsp.control.planning.tuning import Tuning
from utlsp.kernels.rng import new_rng
from utlsp.model.network import Array
from utlsp.signals.colours import RED, right_of
from utlsp.signals.signal import ProgrammeRules, Signal
from utlsp.streets.network import Streets

_FEWEST_TRIALS, _MOST_TRIALS = 200, 800
_LONGEST_HORIZON = 150.0


class SignalTimer:
    """Keeps one signal's plan for the next `horizon` seconds, and improves it at every step."""

    def __init__(self, guard: Guard, streets: Streets, seed: int, tuning: Tuning) -> None:
        self.guard, self.rules, self._tuning = guard, guard.rules, tuning
        self._tables, self._lights = _describe(guard.signal, guard.rules, streets)
        self._scratch = new_scratch(len(self._lights), len(guard.signal.connections))
        self._rng = new_rng(seed)
        # Its own plan from a step ago; and, once an interval, the network's and the programme's.
        self._plans = np.zeros((3, MOST_CHANGES + 2, 2))
        self._counts = np.zeros(3, np.int64)
        self._trials = min(_MOST_TRIALS, max(_FEWEST_TRIALS, 12 * len(self._tables.lengths) ** 2))
        self._proposed = False
        self._holds = cache(partial(_holds, guard.rules))
        self.horizon = tuning.shortest_horizon
        self._note_lights(guard.chosen_at)
        self._planned_at = guard.chosen_at

    def look_ahead(self, queued: Array) -> None:
        """Far enough to serve everyone: a short view of long queues makes cycles too short."""
        longest = np.bincount(self._tables.lane, queued).max()
        wanted = self._tuning.shortest_horizon + self._tuning.seconds_per_queued * longest
        least = max(wanted, self.rules.max_red_queue.needed + 20)
        self.horizon = min(float(least), _LONGEST_HORIZON)

    def propose(self, stages: Array, interval: float) -> None:
        """Two more starts for the next search: a stage for each interval, and the usual order."""
        changes = np.flatnonzero(np.diff(stages, prepend=self.guard.stage))[:MOST_CHANGES]
        self._plans[1, : len(changes)] = np.column_stack([stages[changes], changes * interval])
        self._counts[1:], self._proposed = (len(changes), MOST_CHANGES), True
        stage, following = self.guard.stage, self.rules.times.following
        for row in self._plans[2]:
            stage = next(iter(following[stage]), stage)
            row[:] = stage, 0

    def plan(
        self,
        now: float,
        arrivals: Array,
        room: Array,
        weight: Array,
        onward: Array,
        departures: Array,
    ) -> int:
        """The stage to ask for. Fills in when each arrival would cross the stop line."""
        guard, heads = self.guard, self.guard.heads
        self._plans[0, :, TIME] -= now - self._planned_at
        self._planned_at = now
        if guard.ready_at is not self._ready_at or heads.withheld:
            self._note_lights(now)
        lights = guard.stage, now, self.horizon, self._ready_at, *self._greens
        self._outlook = Situation(*lights, room, weight, arrivals, onward, self._tuning)
        holds = self._holds(self.rules.buttons.difference(guard.waiting_since))
        self._tables = self._tables._replace(holds=holds)
        free = self._free_at - now < 1.5
        trials = self._trials // (1 if free else 10)
        starts, self._proposed = 3 if self._proposed else 1, False
        improve(
            self._tables,
            self._outlook,
            self._plans[:starts],
            self._counts,
            trials,
            self._rng,
            self._scratch,
            departures,
        )
        first = self._plans[0, 0].tolist()
        return (
            int(first[STAGE])
            if self._counts[0] and first[TIME] < guard.control_step / 2
            else guard.stage
        )

    def note_costs(self, departures: Array, costs: Array) -> None:
        """Fills in the `arrival_costs` of the last plan."""
        arrival_costs(self._tables, self._outlook, self._scratch, departures, costs)

    def _note_lights(self, now: float) -> None:
        guard, heads = self.guard, self.guard.heads
        self._ready_at = guard.ready_at
        self._free_at = float(np.delete(guard.ready_at, guard.stage).min(initial=np.inf))
        until = [heads.stops.get(light, -np.inf) for light in self._lights]
        since = [
            np.inf
            if right_of(heads.target[light]) == RED
            else now + guard.control_step
            if light in heads.withheld
            else heads.started[light]
            for light in self._lights
        ]
        self._greens = np.array(until), np.array(since)


def _holds(rules: ProgrammeRules, uncalled: frozenset[int]) -> Array:
    changes = rules.transitions
    return np.maximum(changes.lengths[..., None] + changes.direct_rests(uncalled), 1.0)


def _describe(
    signal: Signal, rules: ProgrammeRules, streets: Streets
) -> tuple[SignalTables, list[int]]:
    """With one light of each group."""
    changes, connections = rules.transitions, signal.connections
    count, lanes, traffic = rules.lights.count, streets.lanes, streets.traffic
    ends = np.array([[change.ends[:count] for change in row] for row in changes.table])
    starts = np.array([[change.starts[:count] for change in row] for row in changes.table])
    # A turn on red has no times of its own.
    goes = np.array([[right_of(letter) > RED for letter in state] for state in rules.stages])
    closes = np.where(goes[:, None] & ~goes & np.isnan(ends), 0.0, ends)
    opens = np.where(
        goes & np.isnan(starts) & (~goes[:, None] | (ends >= 0)), changes.lengths[..., None], starts
    )
    buttons = [light if light in rules.buttons else -1 for light in range(count)]
    marks = np.nan_to_num(np.vstack([goes, *closes, *opens, buttons]), nan=-1)
    light_of = [connection.light for connection in connections]
    _, members, group = np.unique(
        marks[:, light_of], axis=1, return_index=True, return_inverse=True
    )
    lights = [light_of[member] for member in members]

    yields = rules.gives_way[np.ix_(light_of, light_of)] & signal.geometry.foes
    foes = np.full((len(light_of), 1 + yields.sum(axis=1).max()), -1)
    for row, marked in zip(foes, yields, strict=True):
        row[: marked.sum()] = np.flatnonzero(marked)
    sources = [c.inside[0] if c.walking else c.source for c in connections]
    targets = [c.target for c in connections]
    tables = SignalTables(
        np.ascontiguousarray(closes[..., lights]),
        np.ascontiguousarray(opens[..., lights]),
        changes.lengths,
        _holds(rules, frozenset()),
        group.ravel(),
        np.array([sources.index(source) for source in sources]),
        np.array([targets.index(target) for target in targets]),
        np.array(
            [
                int(lanes[c.inside[0]].length / traffic.queue_spacing) if len(c.inside) > 1 else 0
                for c in connections
            ]
        ),
        foes,
        float(traffic.net_lost_time),
        float(traffic.critical_gap),
        traffic.saturation_headway,
    )
    return tables, lights
