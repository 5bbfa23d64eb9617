"""What there is to gain by looking across the network, with full foresight in the paper's model.

A moment of each map becomes an instance of three minutes, whose arrivals are all known. The same
method then plans it signal by signal, each for its own approaches, and jointly.
"""

import argparse
from pathlib import Path

import numpy as np

import utlsp
from benchmarks.control_maps import TESTING, configuration
from benchmarks.harness import on_each_core, print_table
from utlsp.model.schedule import Schedule
from utlsp.sumo.reading.scenario import Scenario
from utlsp.sumo.running.settings import Settings
from utlsp.sumo.running.snapshot import import_scenario
from utlsp.system.progress import unwatched

_AT_SECONDS, _INTERVALS, _ROUNDS, _EVALUATIONS_A_TURN = 600, 36, 3, 10_000


def three_minutes(file: Path, seed: int) -> utlsp.Instance:
    """Arrivals go on at their last rate, and stages may come in any order, as under control."""
    moment = import_scenario(Scenario(file), _AT_SECONDS, Settings(seed=seed), unwatched)
    content = moment.model_dump(by_alias=True, exclude_defaults=True) | {"horizon": _INTERVALS}
    for link in content["links"]:
        if isinstance(arrivals := link.get("arrivals"), list):
            link["arrivals"] = arrivals + arrivals[-1:] * (_INTERVALS - len(arrivals))
    for signal in content["intersections"]:
        signal["stages"] = [{"id": s["id"], "streams": s["streams"]} for s in signal["stages"]]
    return utlsp.Instance.model_validate(content)


def for_itself(instance: utlsp.Instance, name: str, schedule: Schedule) -> utlsp.Instance:
    """Only this signal is free, and only the delay on its approaches counts."""
    links = [
        link.model_copy(update={"weight": float(link.id.startswith(f"{name}/"))})
        for link in instance.links
    ]
    signals = [
        s if s.id == name else s.model_copy(update={"allowed": [[n] for n in schedule[s.id]]})
        for s in instance.intersections
    ]
    fields = {field: getattr(instance, field) for field in utlsp.Instance.model_fields}
    return utlsp.Instance.model_validate(fields | {"links": links, "intersections": signals})


def joint_over_separate(file: Path, seed: int) -> float:
    instance = three_minutes(file, seed)
    turns = [signal.id for signal in instance.intersections] * _ROUNDS
    schedule = utlsp.solve(instance, "max-pressure").schedule
    for name in turns:
        own = for_itself(instance, name, schedule)
        schedule = utlsp.solve(own, evaluations=_EVALUATIONS_A_TURN, start=schedule).schedule
    joint = utlsp.solve(instance, evaluations=_EVALUATIONS_A_TURN * len(turns), seed=seed)
    return joint.delay / utlsp.evaluate(instance, schedule).delay


def main(options: argparse.Namespace) -> None:
    files = [configuration(name, options.out) for name in options.maps]
    jobs = [(file, seed) for file in files for seed in range(1, options.seeds + 1)]
    ratios = np.reshape(on_each_core(joint_over_separate, jobs), (len(files), -1))
    cells = [f"{own.mean():.3f} ({own.max():.3f})" for own in ratios]
    print_table("Joint delay over separate (the worst seed)", options.maps, [cells])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", nargs="+", default=TESTING)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("results/adaptive"))
    main(parser.parse_args())
