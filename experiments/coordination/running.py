"""From a UTDF file to one written plan: the search, the audit, the sheets and the report."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

import utlsp
from experiments.analysis.analysis import TABLES, save_tables, tabulate
from experiments.analysis.assessment import Assessment
from experiments.analysis.by_manual import assess_loaded
from experiments.coordination import sheets
from experiments.coordination.checking import check_in_sumo, describe_check
from experiments.coordination.outcome import TimingPlan, controller_table, describe_cycles
from experiments.coordination.report import cycle_figure, write_plan_report
from experiments.reports.listing import PAGE
from utlsp.cli.progress import describe_run
from utlsp.coordination.cycle_curve import CyclePoint, cycle_curve
from utlsp.coordination.finishing import Finished, finish
from utlsp.coordination.loading import name_of
from utlsp.coordination.options import TimingOptions
from utlsp.coordination.problem import TimingProblem
from utlsp.errors import InputError, counted, listed
from utlsp.files.atomic import check_writable, write_bytes
from utlsp.files.tables import write_csv
from utlsp.files.utdf.loading import DemandOptions, Loaded
from utlsp.files.utdf.table import Table
from utlsp.search.catalogue import DEFAULT_METHOD, AnyMethod, blaming_users, code_of, resolve_method
from utlsp.search.method import check_parameters, check_stop
from utlsp.search.problem import PLANS
from utlsp.search.result import Result
from utlsp.search.users_code import users_code_in
from utlsp.signals.ring_plan import Control, RingPlan
from utlsp.store.rows import rows_of
from utlsp.store.writer import StoreWriter
from utlsp.system.machine import cpu_model
from utlsp.system.plugins import require_extra
from utlsp.system.progress import Progress
from utlsp.system.text import decode

PLAN = "UTDF.csv"
_CONTROLLERS, _CYCLES, _CHECK = "controllers.csv", "cycles.csv", "check.csv"
FILES = PLAN, PAGE, sheets.PAGE, sheets.WORKBOOK, _CONTROLLERS, _CYCLES, _CHECK
_LEAST_SECONDS, _SECONDS_A_SIGNAL = 10, 0.25
_ISLAND_SIGNALS = 64  # With fewer, Ray's start costs more than a second core gains.


@dataclass(frozen=True)
class RetimingRequest:
    options: TimingOptions
    demand: DemandOptions
    method: AnyMethod | None
    parameters: dict[str, Any]
    rules: dict[str, Any]  # Of `Stop`.
    seed: int
    address: str | None
    check: bool
    solve: Callable[..., Result] = utlsp.solve

    def check_outputs(self, file: Path, out: Path) -> None:
        """Refuses, before the search, what would fail after it."""
        for name in (*FILES, *(f"{table}.csv" for table in TABLES)):
            check_writable(out / name, file, *self.demand.counts.values())
        if self.check:
            require_extra("sumo", "sumo", "libsumo")


def retime_period(
    file: Path,
    loaded: Loaded,
    out: Path,
    request: RetimingRequest,
    cancel: threading.Event,
    progress: Progress,
    notes: tuple[str, ...] = (),
) -> TimingPlan:
    """For the demand that is `loaded`. A cancelled search gives its best plan so far."""
    progress("modelling the network", None)
    problem = TimingProblem(name_of(file), loaded, request.options, request.demand.counts)
    result = _search(problem, out, request, cancel, progress)
    if result.schedule is None:
        reason = result.details.get("note", "it was stopped")
        raise InputError(f"{file}: method {result.method} found no plan: {reason}")
    source = Table(file) if loaded.recounted else loaded.table
    finished = finish(problem, problem.to_stages(result.schedule), source, request.seed, progress)
    write_bytes(out / PLAN, finished.content)
    old, new = loaded.network, finished.network
    progress("writing the timing sheets", None)
    pairs = [(new.plans[name], old.plans[name]) for name in problem.retimed]
    timings = [sheets.NewTiming(old.roads.title(now.nodes[0]), now, was) for now, was in pairs]
    written = sheets.write_sheets(problem.name, timings, out)
    progress("trying other cycles", None)
    points = [] if cancel.is_set() else cycle_curve(problem.network, request.seed)
    cycles = pd.DataFrame(points, columns=list(CyclePoint._fields)).round(2)
    check = None
    if request.check and not cancel.is_set():
        nodes = [node for plan in problem.plans for node in plan.nodes]
        near = (old, new) if len(nodes) == len(old.plan_at) else (old.cut(nodes), new.cut(nodes))
        check = check_in_sumo(*near, request.address, cancel, progress)
    progress("writing the report", None)
    before, after = _assessments(file, problem, finished)
    analysis, controllers = tabulate(after, before), controller_table(old, new, problem.retimed)
    save_tables(analysis, out)
    for name, table in {_CONTROLLERS: controllers, _CYCLES: cycles, _CHECK: check}.items():
        if table is None:
            (out / name).unlink(missing_ok=True)
        else:
            write_csv(out / name, table)
    headline = _headline(problem, finished, (before, after), check)
    remarks = [*notes, *_notes(problem, finished, result, request)]
    marks = {
        name: (_usual_cycle([plans[n] for n in problem.retimed]), problem.network.mean_delay(rows))
        for name, plans, rows in (
            ("new plan", new.plans, finished.rows),
            ("old plan", old.plans, 0 * finished.rows),
        )
    }
    curve = cycle_figure(cycles, marks) if points else None
    report = write_plan_report(
        analysis, (before, after), headline, remarks, controllers, curve, out
    )
    period = request.demand.period and str(request.demand.period)
    analysis = replace(analysis, report=report)
    return TimingPlan(
        headline, remarks, period, out / PLAN, written, controllers, cycles, check, analysis, result
    )


def usual_seconds(signals: int) -> float:
    return max(_LEAST_SECONDS, _SECONDS_A_SIGNAL * signals)


def _search(
    problem: TimingProblem,
    out: Path,
    request: RetimingRequest,
    cancel: threading.Event,
    progress: Progress,
) -> Result:
    """The run is added to the folder's store."""
    signals = int(problem.network.movable.sum())
    usual = "islands" if signals >= _ISLAND_SIGNALS or request.address else DEFAULT_METHOD
    method = resolve_method(request.method or usual, kind=PLANS)
    rules = request.rules or {"seconds": usual_seconds(signals)}
    stop = check_stop(method, rules)
    given = request.parameters or {}
    checked = check_parameters(method, given, Path())
    code = code_of(method, checked)
    with blaming_users(method):
        result = request.solve(
            problem,
            method,
            seed=request.seed,
            parameters={**given, **users_code_in(checked)},  # So that no file is loaded again.
            address=request.address,
            cancel=cancel,
            observer=lambda run: progress(*describe_run(method.name, run)),
            **rules,
        )
    with StoreWriter(out) as store:
        store.add_instance(problem)
        store.append([rows_of(result, stop, code=code, cpu=cpu_model())])
    return result


def _assessments(
    file: Path, problem: TimingProblem, finished: Finished
) -> tuple[Assessment, Assessment]:
    """Of the retimed signals and the neighbours that their platoons reach."""
    loaded, options = problem.loaded, problem.options
    some = options.signals or options.corridor
    links, retimed = problem.network.model.links, problem.network.movable
    near = {*links.controller[retimed[links.upstream] & (links.upstream >= 0)].tolist()}
    plans = [p for n, p in enumerate(problem.plans) if n in near or p.controller in problem.retimed]
    nodes = [node for plan in plans for node in plan.nodes] if some else []
    table = Table(file, decode(finished.content, str(file)))
    after = Loaded(finished.network, table, None)
    return (
        assess_loaded("the old plan", loaded, nodes, options.corridor, known=problem.by_manual),
        assess_loaded(
            f"New plan for {problem.name}", after, nodes, options.corridor, known=finished.by_manual
        ),
    )


def _usual_cycle(plans: list[RingPlan]) -> float:
    return float(pd.Series([plan.programmed.cycle for plan in plans]).mode().max())


def _headline(
    problem: TimingProblem,
    finished: Finished,
    assessments: tuple[Assessment, Assessment],
    check: pd.DataFrame | None,
) -> str:
    if not finished.changed:
        return "No better plan was found that keeps the rules, so the file is as it was."
    cycles = describe_cycles([finished.network.plans[name] for name in problem.retimed])
    before, after = (
        sum(g.flow * g.delay for g in groups) / sum(g.flow for g in groups)
        for groups in (
            [g for g in each.groups if g.flow and g.delay == g.delay] for each in assessments
        )
    )
    controllers = counted(len(problem.retimed), "controller gets", "controllers get")
    return (
        f"{len(finished.changed)} of {controllers} new timing. Cycles: "
        f"{cycles}. By the manual, the mean delay at a signal goes from {before:.1f} to "
        f"{after:.1f} s ({after / before - 1:+.0%})."
    ) + ("" if check is None else f" {describe_check(check)}")


def _notes(
    problem: TimingProblem, finished: Finished, result: Result, request: RetimingRequest
) -> list[str]:
    old, new, notes = problem.loaded.network, finished.network, list(problem.notes)
    notes += ["the search was stopped early"] * result.interrupted
    notes += [f"{result.method}: {result.details['note']}"] if "note" in result.details else []
    if request.demand.growth != 1:
        notes.append(f"the plan is for {request.demand.growth:g} times the file's volumes")
    if request.demand.counts:
        notes.append("the plan is for the counts, but the written file keeps its own volumes")
    notes += [
        f"controller {name} keeps its cycle and splits, since new ones broke a rule: {reason}"
        for name, reason in finished.restored.items()
    ]
    plans = [(old.plans[name], new.plans[name]) for name in finished.changed]
    cap = problem.options.max_vc or float("inf")
    nodes = {node for name in problem.retimed for node in old.plans[name].nodes}
    kinds = {
        "these signals have no counts, and are timed for estimated volumes": [
            node for plan, _ in plans for node in plan.nodes if old.roads.nodes[node].estimated
        ],
        "the audit had these searched again, so they differ from the method's plan": [
            name
            for name, entry in problem.to_schedule(finished.rows).items()
            if entry != (result.schedule or {})[name]
        ],
        "these controllers ran free, and are now coordinated": [
            was.controller for was, now in plans if was.control == Control.free != now.control
        ],
        "these controllers were coordinated, and now run free": [
            was.controller for was, now in plans if now.control == Control.free != was.control
        ],
        f"by the manual, these movements stay over a v/c of {cap:g}": [
            f"{g.node} {g.group}"
            for g in finished.by_manual.groups
            if g.node in nodes and g.vc > cap
        ],
    }
    return notes + [f"{text}: {listed(names, 12)}" for text, names in kinds.items() if names]
