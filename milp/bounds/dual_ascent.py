"""The root: rounds on ever tighter levels of a relaxation, for as long as they beat branching."""

from itertools import count

from milp.bounds.budget import Budget
from milp.bounds.certificate import Certificate, Step
from milp.bounds.ranges import tail_scenarios
from milp.bounds.relaxation import Relaxation, TooLarge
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
# With less than this for each stream and interval, more steps on the lowest level do better.
_HURRY_SECONDS = 1e-3
_STEPS_PER_CERTIFICATE = 10
_SET_UP_STEPS = 0.5  # The first step takes this much longer.
# A certificate takes under this share of a step. Rather than be lost, it may overrun a little.
_CERTIFICATE_COST, _OVERRUN = 0.4, 1.03


def ascend(
    budget: Budget, kind: type[Relaxation], reach: Reach, certificate: Certificate | None
) -> Root | None:
    """Returns where branching should start; None if the run is finished. Raises TooLarge."""
    run, size = budget.run, reach.network.ratio.size
    assert run.best is not None
    if budget.core_seconds < kind.least_seconds * size:
        raise TooLarge("it could not finish within the budget")
    hurried = budget.core_seconds < _HURRY_SECONDS * size
    level, root = 0 if hurried else min(1, kind.levels - 1), None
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
            if level == 0:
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
    assert run.best is not None
    small = run.network.shape[0] * run.network.horizon <= _SMALL_NETWORK
    # If nothing better would fit after this round, it is stretched to the deadline.
    wanted = relaxation.steps + (0 if small or last else _LEVEL_COST * _FEWEST_STEPS)
    # Until the pace is known, the first step might be the only one.
    progress, planned, stretched = 0.0, 1, False

    def too_late() -> bool:
        late = run.finished() and not budget.left and not run.cancel.is_set()
        return budget.spent > _OVERRUN * (began + available) if late else run.finished()

    for done in count(1):
        relaxation.improve(progress, planned, run.finished)
        budget.count(1 + _SET_UP_STEPS * (done == 1))
        pace, left = (budget.spent - began) / (done + _SET_UP_STEPS), budget.left
        # The pace is unsure at first, so the choice stays open for a while.
        if done <= _STEPS_PER_CERTIFICATE or not stretched:
            stretched = pace * (wanted - done) > left
        planned = done + int(left / pace - _CERTIFICATE_COST) if stretched else relaxation.steps
        over = done >= planned or run.finished()
        progress += (1 - progress) / max(1, planned - done)
        hopeless = run.finished() and _CERTIFICATE_COST * pace > (_OVERRUN - 1) * available
        if (over or done % _STEPS_PER_CERTIFICATE == 0) and not hopeless:
            bound = relaxation.certify(too_late)
            if bound is not None and run.bound_cost is not None and bound > run.bound_cost:
                if certificate is not None:
                    scenarios = tail_scenarios(run.network, run.best)
                    certificate.add(Step((), bound, scenarios, relaxation.prices()))
                run.details["relaxation"] = relaxation.name
                run.offer_bound(bound)
        if over or run.finished():
            break
    return None if stretched and not small else pace


def _gap(run: Run) -> float:
    assert run.best_cost is not None and run.bound_cost is not None
    return (run.best_cost - run.bound_cost) / run.network.interval_cost / run.network.tail
