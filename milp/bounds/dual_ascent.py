"""The root: rounds on ever tighter levels of a relaxation, for as long as they beat branching."""

from collections.abc import Callable

from milp.bounds.budget import Budget
from milp.bounds.certificate import Certificate, LaterPrices, Step
from milp.bounds.pacing import SET_UP_STEPS, Pacing
from milp.bounds.ranges import tail_scenarios
from milp.bounds.relaxation import Relaxation, TooLarge, TooSlow
from milp.bounds.threads import Threads
from milp.bounds.tree.diving import Root
from milp.reach import Reach
from utlsp.search.run import Run

# A level takes about this many times as long a step as the one below, and needs this many steps
# to catch up with it.
_LEVEL_COST, _FEWEST_STEPS = 3.5, 80
# Branching closes a gap of this many vehicle-intervals, or a network of this many choices, sooner
# than a longer round does.
_SMALL_GAP, _SMALL_NETWORK = 12, 64
_STEPS_PER_CERTIFICATE = 10
# Times the set-up: for the certificate, and for the third of a pass that beats the ranges.
_LEAST_AFTER_SET_UP = 1.8
# Times the least budget. With less, the first level's extra passes beat the second's tightness.
_FOR_THE_SECOND_LEVEL = 6
_OVERRUN = 1.03  # Rather than be lost, a certificate may take this share of the budget.


def first_level(kind: type[Relaxation], reach: Reach, core_seconds: float) -> int:
    """Raises TooLarge."""
    least = kind.least_seconds * reach.network.ratio.size
    if core_seconds < least:
        raise TooSlow
    return 0 if core_seconds < _FOR_THE_SECOND_LEVEL * least else min(1, kind.levels - 1)


def ascend(
    budget: Budget, kind: type[Relaxation], reach: Reach, certificate: Certificate | None
) -> Root | None:
    """Returns where branching should start; None if the run is finished. Raises TooLarge."""
    run, level, root = budget.run, first_level(kind, reach, budget.core_seconds), None
    assert run.best is not None
    while not run.finished():
        try:
            with Threads(budget.threads) as threads:
                relaxation = kind(reach, level, run.best, threads)
                with run.off_the_clock("compile"):
                    relaxation.compile()
                pace = _round(budget, relaxation, level == kind.levels - 1, certificate)
            if pace is None or run.finished():
                return None
            prices, certified = relaxation.save(), certificate is not None
        except (TooLarge, MemoryError) as reason:
            if isinstance(reason, MemoryError):
                run.note(f"level {level} of {kind.name} did not fit the memory")
            if root is not None:
                return root
            if level == 0 or isinstance(reason, TooSlow):
                raise TooLarge(str(reason)) from None
            level -= 1
            continue
        finally:
            relaxation = None  # type: ignore[assignment]  # The next needs its memory.
        root = Root(kind, run.network, reach, level, run.best, prices, certified)
        level += 1
        no_time = _LEVEL_COST * _FEWEST_STEPS * pace > budget.left
        if level == kind.levels or no_time or _gap(run) <= _SMALL_GAP:
            return root
    return None


def _round(
    budget: Budget, relaxation: Relaxation, last: bool, certificate: Certificate | None
) -> float | None:
    """Returns what a step took of the budget; None if it has used that up."""
    run, began, available = budget.run, budget.spent, budget.left
    small = run.network.shape[0] * run.network.horizon <= _SMALL_NETWORK
    # If nothing better would fit after this round, it is stretched to the deadline.
    wanted = relaxation.steps + (0 if small or last else _LEVEL_COST * _FEWEST_STEPS)

    def hopeless() -> bool:
        return budget.left < _LEAST_AFTER_SET_UP * (budget.spent - began)

    relaxation.begin(lambda: run.finished() or hopeless())
    budget.count(SET_UP_STEPS)
    if hopeless():
        raise TooSlow
    pacing, stretched = Pacing(budget.spent - began, budget.left), False
    pacing.planned = min(pacing.planned, relaxation.steps)

    def time_to_certify() -> bool:
        return run.finished() or budget.left < pacing.set_up

    def too_late() -> bool:
        late = run.finished() and not budget.left and not run.cancel.is_set()
        return budget.spent > _OVERRUN * (began + available) if late else run.finished()

    over = run.finished()
    while not over:
        relaxation.improve(pacing.progress, pacing.planned, time_to_certify)
        budget.count(1)
        pacing.stepped(budget.spent - began)
        # The pace is unsure at first, so the choice stays open for a while.
        if pacing.done <= _STEPS_PER_CERTIFICATE or not stretched:
            stretched = pacing.pace * (wanted - pacing.done) > budget.left
        pacing.plan(pacing.fitting(budget.left) if stretched else relaxation.steps)
        over = pacing.over or time_to_certify()
        due = over or pacing.done % _STEPS_PER_CERTIFICATE == 0
        if due and (bound := relaxation.certify(too_late)) is not None:
            offer_at_root(run, relaxation.name, bound, relaxation.prices, certificate)
    return None if stretched and not small else pacing.pace


def offer_at_root(
    run: Run,
    name: str,
    bound: int,
    prices: Callable[[], LaterPrices],
    certificate: Certificate | None,
) -> None:
    """A bound on the scenarios that are the worst under the best schedule, if it is the highest."""
    assert run.best is not None and run.bound_cost is not None
    if bound > run.bound_cost:
        if certificate is not None:
            certificate.add(Step((), bound, tail_scenarios(run.network, run.best), prices()))
        run.details["relaxation"] = name
        run.offer_bound(bound)


def _gap(run: Run) -> float:
    assert run.best_cost is not None and run.bound_cost is not None
    return (run.best_cost - run.bound_cost) / run.network.interval_cost / run.network.tail
