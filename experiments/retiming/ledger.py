"""Every run in SUMO, as a row of a store. They are all that a search needs to resume."""

import json
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from experiments.retiming.brief import Brief, Site
from utlsp.errors import InputError
from utlsp.retiming.ring import Plan, Timing
from utlsp.store.reader import read_table
from utlsp.store.rows import rows_of_trial
from utlsp.store.writer import StoreWriter

SEARCH, CHECK = "search", "check"


class Entry(NamedTuple):
    purpose: str
    plan: Plan
    seed: int
    demand: float
    seconds: float
    figures: dict[str, Any]


class Ledger:
    def __init__(self, writer: StoreWriter, site: Site, brief: Brief, began: float) -> None:
        """`began` is when this call did, by the monotonic clock."""
        self._writer, self._site, self._began = writer, site, began
        self.fingerprint, self._options = site.fingerprint(), brief.model_dump(mode="json")
        self.entries: list[Entry] = []
        self._earlier = 0.0
        for row in read_table(writer.folder).itertuples():
            self._check(row.instance_hash, json.loads(row.parameters))
            details = json.loads(row.details)
            self._earlier = max(self._earlier, details.pop("elapsed"))
            if plan := self._plan(json.loads(row.schedule)):
                demand = details.pop("demand")
                self.entries.append(Entry(row.method, plan, row.seed, demand, row.seconds, details))

    @property
    def elapsed(self) -> float:
        """Of all calls on this folder."""
        return self._earlier + time.monotonic() - self._began

    def add(self, entries: Sequence[Entry]) -> None:
        if entries:
            self._writer.append([self._rows(entry) for entry in entries])
            self.entries += entries
        self._writer.publish_if_due()

    def _rows(self, entry: Entry) -> Any:
        timings = zip(self._site.rings, entry.plan, strict=True)
        return rows_of_trial(
            {ring.name: timing._asdict() for ring, timing in timings if timing},
            self._options,
            {**entry.figures, "demand": entry.demand, "elapsed": self.elapsed},
            instance=self._site.session.scenario.file.name,
            instance_hash=self.fingerprint,
            method=entry.purpose,
            seed=entry.seed,
            delay=entry.figures["delay"],
            seconds=entry.seconds,
        )

    def _plan(self, stored: dict[str, Any]) -> Plan | None:
        """None if the rules of this release do not allow it."""
        plan: list[Timing | None] = []
        for ring in self._site.rings:
            own = stored.pop(ring.name, None)
            timing = Timing(tuple(own["splits"]), own["offset"]) if own else None
            if timing and not (
                len(timing.splits) == len(ring.order) and ring.allows(timing.splits)
            ):
                return None
            plan.append(timing)
        return None if stored else tuple(plan)

    def _check(self, fingerprint: str, options: dict[str, Any]) -> None:
        changed = [name for name, value in options.items() if self._options.get(name) != value]
        if changed or fingerprint != self.fingerprint:
            other = f"{changed[0]} {json.dumps(options[changed[0]])}" if changed else "other files"
            raise InputError(
                f"{self._writer.folder.parent}: the search that is there was begun with {other}; "
                "choose another folder"
            )
