"""What clients are told of a job."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

import utlsp
from cluster.service.kinds import Standing
from cluster.service.ledger import Job
from utlsp.plots.street_map import green_shares, street_map
from utlsp.search.result import certified_gap

State = Literal["queued", "running", "done", "failed", "cancelled"]

_MOST_MAP_CELLS = 1_000_000


class JobBrief(BaseModel):
    id: str
    kind: str
    state: State
    instance: str = Field(description="What it is about: an instance, a file or a study.")
    methods: list[str] = []
    seed: int = 0
    stop: dict[str, Any] = Field(default={}, description="The stop rules of each run.")
    summary: str | None = Field(description="How far it has got, or what it has found.")
    created: float = Field(description="Seconds since 1970, like `started` and `finished`.")
    started: float | None
    finished: float | None
    error: str | None
    delay: float | None = Field(description="The lowest so far.")
    bound: float | None = Field(description="The highest so far, or the one shipped, if higher.")
    gap: float | None


class JobDetail(JobBrief):
    best: dict[str, Any] | None = Field(description="The best so far: method, delay, schedule.")
    result: dict[str, Any] | None = Field(
        description="Once ended, as `utlsp solve --json` prints it. Of a comparison, the best."
    )
    results: list[dict[str, Any]] = Field(description="One for each method, growing as they run.")
    files: list[str] = Field(description="Once ended, the names of its outputs.")


class JobPage(BaseModel):
    jobs: list[JobBrief]
    total: int
    next_offset: int | None


def brief(job: Job, standing: Standing | None) -> JobBrief:
    """`standing` is the job's progress, if it is under way."""
    live = standing if job["state"] == "running" else None
    runs, summary = (live.results, live.summary) if live else ([], job["summary"])
    delay = min((r["delay"] for r in runs if r["delay"] is not None), default=job["delay"])
    # Results that an earlier release stored have no `best_bound`.
    bounds = (run.get("best_bound", run["bound"]) for run in runs)
    bound = max((bound for bound in bounds if bound is not None), default=job["bound"])
    figures = {"delay": delay, "bound": bound, "gap": certified_gap(delay, bound)}
    shown = {
        name: job["request"][name] for name in {"methods", "seed", "stop"} & set(job["request"])
    }
    return JobBrief.model_validate(job | shown | figures | {"summary": summary})


def detail(job: Job, standing: Standing | None, files: Sequence[str] = ()) -> JobDetail:
    runs = standing.results if standing and job["state"] == "running" else job["results"]
    scored = [run for run in runs if run["delay"] is not None]
    best = min(scored, key=lambda run: run["delay"], default=None)
    return JobDetail(
        **brief(job, standing).model_dump(),
        best=best and {name: best[name] for name in ("method", "delay", "schedule")},
        result=next(iter([best] if best else runs), None) if job["finished"] else None,
        results=runs,
        files=list(files),
    )


def queue_map(instance: utlsp.Instance, best: dict[str, Any], baseline: str) -> dict[str, Any]:
    """The streets, and in each interval their volumes and signals under both schedules."""
    network = instance.network
    if network.arrivals.size > _MOST_MAP_CELLS:
        raise utlsp.InputError(f"links × horizon is over the map's limit of {_MOST_MAP_CELLS:,}")
    streets = street_map(instance)

    def side(method: str, schedule: Any) -> dict[str, Any]:
        trajectory = utlsp.evaluate(instance, schedule)
        greens = [
            green_shares(network.first_scenario, k, ages) for k, ages in enumerate(trajectory.ages)
        ]
        return {
            "method": method,
            "delay": trajectory.delay,
            "delays": [network.delay(cost) for cost in trajectory.costs.sum(axis=1).cumsum()],
            "vehicles": (trajectory.volumes[:-1] / instance.resolution).round(2).tolist(),
            # The share of each link's traffic that has green, or -1 if it has no signal.
            "green": np.nan_to_num(np.ceil(100 * np.array(greens)) / 100, nan=-1).tolist(),
        }

    reference = utlsp.solve(instance, baseline, seconds=30).schedule
    return {
        "interval": instance.interval,
        "spacing": streets.spacing,
        "links": [link.id for link in instance.links],
        "lines": [line.round(1).tolist() for line in streets.links],
        "sides": [side(best["method"], best["schedule"]), side(baseline, reference)],
    }
