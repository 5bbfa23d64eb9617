"""`islands`: sub-colonies on Ray actors, which exchange schedules after every epoch.

Epochs end for all islands together, and are counted in evaluations unless time is the only budget.
So a seed and an evaluation budget give one result, on any number of cores.
"""

from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import count
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import Field, ValidationInfo, field_validator

from cluster.exchange import Exchange, Migrate, ShareRegions
from cluster.hosted_search import HostedSearch, SearchSettings
from cluster.island import Orders, new_colony
from utlsp.errors import InputError
from utlsp.methods.driving import progress_of
from utlsp.methods.sweep import is_long
from utlsp.search.catalogue import (
    DEFAULT_METHOD,
    late_imports_of,
)
from utlsp.search.colony import Colony, RegionalColony
from utlsp.search.hosting import HostParameters
from utlsp.search.method import Method
from utlsp.search.problem import PLANS, WINDOWS, Kind
from utlsp.search.run import Run
from utlsp.search.users_code import users_code_in

if TYPE_CHECKING:
    from cluster.archipelago import Archipelago

_ISLANDS_WITHOUT_A_CLOCK = 4
_EPOCH_SECONDS = 0.2
_STEPS_PER_EPOCH = 40
_FEWEST_EPOCHS = 16
# One for the last epoch, and two to score what the islands have made together.
_LAGS_TO_END = 3
# With fewer intersections than this for each island, borders would be most of a region.
_SMALLEST_REGION = 32


class IslandsParameters(HostParameters):
    """Sub-colonies on Ray. It also takes the parameters of the colony that it hosts."""

    guest: ClassVar[str] = "colony"

    colony: str = Field(
        default=DEFAULT_METHOD, description="iabc-plus, another search, or FILE.py:NAME."
    )
    islands: int | None = Field(
        default=None,
        ge=1,
        le=1024,
        description="By default one for each core if time is the only budget, else 4.",
    )
    topology: Literal["auto", "ring", "full", "none", "regions"] = Field(
        default="auto",
        description="ring, full, none or regions. auto: regions on large networks, else ring.",
    )
    epoch: int | None = Field(
        default=None,
        ge=1,
        le=10**12,
        description="Each island's evaluations between exchanges. By default about 0.2 s worth.",
    )

    def check_guest(self, method: Method) -> None:
        if (
            method.needs_seconds
            or method.deterministic
            or issubclass(method.parameters, HostParameters)
        ):
            raise InputError(f"colony: islands cannot host method {self.colony}")
        if self.topology == "regions" and not issubclass(method.colony or Colony, RegionalColony):
            raise ValueError(f"topology: colony {self.colony} cannot work on regions")

    @field_validator("colony", mode="plain", json_schema_input_type=str)
    @classmethod
    def _find_colony(cls, given: Any, info: ValidationInfo) -> str:
        return cls.find_guest(given, info)


class PlanIslandsParameters(IslandsParameters):
    """Sub-colonies on Ray. It also takes the parameters of the colony that it hosts."""

    kind: ClassVar[Kind] = PLANS


def search(run: Run, parameters: IslandsParameters) -> None:
    method, values = parameters.hosted()
    colony, own = method.colony or HostedSearch, users_code_in(parameters).values()
    settings = values if method.colony else SearchSettings(method, values, bool(run.stop.seconds))
    instance = run.instance if own or not method.colony else None
    with run.off_the_clock("compile"):
        # Here first, so that the islands find the kernels cached and need not all compile them.
        new_colony(colony, run.network, instance, settings, 0, None)
    with run.off_the_clock("startup"):
        from cluster.archipelago import Archipelago, Cancelled
        from cluster.runtime import connect, usable_cores
        from cluster.shipping import pack

        parcel = pack((colony, settings), late_imports_of(method, own))
        connect(run.address)
        by_clock = run.stop.seconds is not None and run.stop.evaluations is None
        islands = parameters.islands or (usable_cores() if by_clock else _ISLANDS_WITHOUT_A_CLOCK)
        islands = min(islands, run.evaluations_left)
        archipelago = Archipelago(run, islands, instance, parcel)
    topology = parameters.topology
    if topology == "auto":
        large = run.network.shape[0] >= _SMALLEST_REGION * islands
        large = large and not (parameters.kind is WINDOWS and is_long(run.network))
        topology = "regions" if large and issubclass(colony, RegionalColony) else "ring"
    exchange = (
        ShareRegions(run, islands) if topology == "regions" else Migrate(run, islands, topology)
    )
    run.details |= {"islands": islands, "topology": topology}
    with closing(archipelago), suppress(Cancelled):
        with run.off_the_clock("startup"):
            archipelago.wait_until_up()
        with run.off_the_clock("compile"):
            step = archipelago.settle()
        usual = min(_STEPS_PER_EPOCH * step, run.evaluations_left // (islands * _FEWEST_EPOCHS))
        length = parameters.epoch or max(1, usual)
        _evolve(run, archipelago, exchange, length, by_clock and not parameters.epoch)
    if archipelago.revivals:
        run.details["revived_islands"] = archipelago.revivals


def _evolve(
    run: Run, archipelago: "Archipelago", exchange: Exchange, length: int, by_clock: bool
) -> None:
    lag = 0.0  # What an epoch takes besides the search. On a large network it counts.
    for epoch in count():
        began = run.seconds
        timings = list(_timings(run, len(archipelago.actors), length, by_clock, lag))
        orders = [Orders(**timing, **exchange.cargo(n)) for n, timing in enumerate(timings)]
        reports = archipelago.epoch(orders)
        run.evaluations += sum(report.evaluations for report in reports)
        for report in reports:
            run.offer(report.best, report.best_cost)
        lag = run.seconds - began - timings[0]["seconds"] if by_clock else 0.0
        no_time = by_clock and (run.seconds_left or 0) < _LAGS_TO_END * lag
        exchange.collect(epoch, reports)
        if run.finished() or no_time:
            exchange.close()
            return


def _timings(
    run: Run, islands: int, length: int, by_clock: bool, lag: float
) -> Iterator[dict[str, Any]]:
    """The evaluations that are left are shared out, so that the budget is met exactly."""
    seconds = None
    if by_clock:
        assert run.stop.seconds is not None and run.seconds_left is not None
        seconds = max(
            1e-4,
            min(
                _EPOCH_SECONDS,
                run.stop.seconds / _FEWEST_EPOCHS,
                run.seconds_left - _LAGS_TO_END * lag,
            ),
        )
    start = progress_of(run)
    evaluations = run.evaluations + (0 if by_clock else islands * length)
    end = run.stop.share_used(run.seconds + (seconds or 0), evaluations) or start
    for island in range(islands):
        yield {
            "evaluations": length,
            "limit": (run.evaluations_left + islands - 1 - island) // islands,
            "seconds": seconds,
            "deadline": run.seconds_left,
            "progress": (start, end),
        }


METHOD = Method(search, IslandsParameters, cores=lambda parameters: parameters.islands, version=3)
PLAN_METHOD = Method(search, PlanIslandsParameters, cores=METHOD.cores)
