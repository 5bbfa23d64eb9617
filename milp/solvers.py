"""Hands the programme to CBC, HiGHS or another solver. Runs in the child of `isolation`."""

import math
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from milp.channel import Channel
from milp.formulation import Model, formulate
from milp.warm_start import set_initial_values
from utlsp.model.network import Array, Network

_NUMBER = r"(-?[\d.]+(?:e[+-]?\d+)?)"
_CBC_BOUND = re.compile(
    rf"(?:^Continuous objective value is|^Cbc0013I .* to"
    rf"|^Cbc00(?:10|05)I .*best possible) {_NUMBER}"
)
_CBC_SOLUTION = re.compile(rf"(?:Integer solution of|provided solution with cost) {_NUMBER}")
_CBC_PROGRESS = {
    "Continuous objective value is": "the root node unfinished",
    r"Cbc0010I After ([1-9]\d*) nodes": r"no schedule in \1 nodes",
    r"Cbc0005I .* ([1-9]\d*) nodes": r"no schedule in \1 nodes",
}
# With this few schedules (log2), quick nodes finish the tree sooner than CBC's cuts and strong
# branching do. With more, the tree cannot be finished, and the cuts are what lifts the bound.
_SMALL_TREE_BITS = 40


def solve_milp(
    channel: Channel, network: Network, solver: str, strengthened: bool, start: Array | None
) -> None:
    model = formulate(network, strengthened)
    options: dict[str, Any] = {"gapRel": 0}
    if start is not None:
        set_initial_values(model, start)
        options["warmStart"] = True
    if solver == "cbc":
        found, optimum = _cbc(channel, model, options)
    elif solver == "highs":
        found, optimum = _highs(channel, model, options)
    else:
        channel.unfinished(f"no schedule from {solver}")
        found, optimum = model.problem.solve(solver, timeLimit=channel.begin_solving(), **options)
    if found:
        channel.schedule(model.stages())
    if optimum is not None:
        channel.optimum(optimum)


def cbc_tactics(model: Model) -> list[str]:
    """CBC's options for a strengthened model. Writes a file in the current folder."""
    # Stages decide everything else, and early ones decide most.
    names = model.problem.column_names()
    rows = [
        f"{names[shown.name]},{1 + k}\n"
        for (_, k, _), shown in model.shown.items()
        if k < model.relaxed_from
    ]
    Path("priorities.csv").write_text("".join(["name,priority\n", *rows]))
    choices = model.reach.allowed[:, : model.relaxed_from].sum(axis=2)
    quick = ["cuts off", "probing on", "strong 0", "heuristics off"]
    return ["priorityIn priorities.csv", *quick * int(np.log2(choices).sum() <= _SMALL_TREE_BITS)]


def _cbc(channel: Channel, model: Model, options: dict[str, Any]) -> tuple[bool, float | None]:
    if model.strengthened:
        options["options"] = cbc_tactics(model)
    channel.unfinished("the root LP unfinished")
    with following_cbc_log(channel) as log:
        return model.problem.solve("cbc", timeLimit=channel.begin_solving(), logPath=log, **options)


@contextmanager
def following_cbc_log(channel: Channel) -> Iterator[str]:
    """Yields a terminal for the log. To a file CBC would write in blocks, lost if it is killed."""
    reading, writing = os.openpty()

    def follow() -> None:
        incumbent = math.inf
        with suppress(OSError), os.fdopen(reading, errors="replace") as log:
            for line in log:
                for pattern, how_far in _CBC_PROGRESS.items():
                    if incumbent == math.inf and (match := re.match(pattern, line)):
                        channel.unfinished(match.expand(how_far))
                if match := _CBC_SOLUTION.search(line):
                    incumbent = min(incumbent, float(match[1]))
                    channel.progress("stopped before it could hand over its schedule")
                elif match := _CBC_BOUND.search(line):
                    # CBC bounds only the solutions that would beat its best one.
                    channel.bound(min(float(match[1]), incumbent))

    follower = threading.Thread(target=follow, daemon=True)
    follower.start()
    try:
        yield os.ttyname(writing)
    finally:
        os.close(writing)
        follower.join(timeout=1)


def _highs(channel: Channel, model: Model, options: dict[str, Any]) -> tuple[bool, float | None]:
    from highspy import cb

    events = cb.HighsCallbackType
    reported, nodes = -math.inf, 0
    channel.unfinished("the root node unfinished")

    def follow(event: int, _message: str, output: Any, control: Any, _data: Any) -> None:
        nonlocal reported, nodes
        if event == events.kCallbackMipImprovingSolution:
            values = output.mip_solution
            channel.schedule(model.stages(lambda variable: values[variable.index]))
        else:
            control.user_interrupt = channel.interrupted.is_set()
        if output.mip_node_count > nodes:
            nodes = output.mip_node_count
            channel.unfinished(f"no schedule in {nodes} nodes")
        if output.mip_dual_bound > reported + 0.5:
            reported = output.mip_dual_bound
            channel.bound(reported)

    _, optimum = model.problem.solve(
        "highs",
        timeLimit=channel.begin_solving(),
        threads=1,
        callbackTuple=(follow, None),
        callbacksToActivate=[events.kCallbackMipImprovingSolution, events.kCallbackMipInterrupt],
        **options,
    )
    channel.bound(model.problem.native_model.getInfo().mip_dual_bound)
    # Solutions have come through the callback. After an interrupt, PuLP claims one regardless.
    return optimum is not None, optimum
