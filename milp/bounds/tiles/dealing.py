"""Shares the budget out among the tiles, and adds up their bounds."""

import math
from collections.abc import Callable
from functools import partial

from milp.bounds.budget import Budget
from milp.bounds.certificate import Certificate
from milp.bounds.decomposition.chains import value_counts
from milp.bounds.decomposition.relaxation import Decomposition
from milp.bounds.decomposition.state import MOST_BYTES, room_bytes
from milp.bounds.dual_ascent import first_level, offer_at_root
from milp.bounds.kernels.costs import LANES
from milp.bounds.relaxation import TooLarge
from milp.bounds.signal_rules import wiring
from milp.bounds.tiles.cutting import cut
from milp.bounds.tiles.joining import join
from milp.bounds.tiles.work import TileBound, TileJob
from milp.bounds.workers import POLL_SECONDS, Job, Workers
from milp.reach import Reach
from utlsp.model.network import NONE

# The last tiles aim at this share of the time, since one that is late loses the work of all.
_PLANNED_SHARE = 0.96
# A tile is planned to take this share of one thread's room, since some are larger than others.
_FILLED_SHARE = 0.7
# With fewer, the borders cost more than more workers gain.
_FEWEST_SIGNALS = 64


def table_bytes(reach: Reach) -> int:
    """About what the decomposition's second level takes. Raises TooLarge."""
    network, (volumes, flows) = reach.network, value_counts(reach)
    classes = int(network.stage_count.max())
    prices = (volumes[:-1, network.target] * flows)[:, network.target != NONE].sum()
    floats = 2 * classes * (prices + LANES * volumes.sum()) + LANES * classes**3 * volumes.size
    return 4 * int(floats)


def bound_by_tiles(
    budget: Budget,
    reach: Reach,
    size: int,
    start: Callable[[Job], Workers],
    certificate: Certificate | None,
) -> None:
    """`start` gives workers, of which there are `size`. Raises TooLarge and WorkersFailed."""
    run, network = budget.run, reach.network
    assert run.best is not None
    wiring(network)  # A link that two signals serve could lie in two tiles.
    if room_bytes() < MOST_BYTES:
        run.note(f"cut into tiles, to fit its tables into {room_bytes() // 2**20:,} MiB")
    signals, room = len(network.stage_count), room_bytes()
    needed = math.ceil(table_bytes(reach) / max(1.0, _FILLED_SHARE * room / budget.threads))
    if needed > signals:
        raise TooLarge("not even one signal's tables fit the memory")
    width = budget.threads if budget.repeatable else min(size, max(1, signals // _FEWEST_SIGNALS))
    tiles = cut(network, min(signals, width * math.ceil(needed / width)))
    level = first_level(Decomposition, reach, budget.core_seconds * width / budget.threads)
    job, passes = TileJob.of(reach, run.best, level, room, certificate is not None), budget.passes
    with run.off_the_clock("compile"):
        job.relaxation(tiles[0]).compile()
    run.details["tiles"] = len(tiles)

    found: dict[int, TileBound] = {}
    workers, sent = start(job), 0
    try:
        while len(found) < len(tiles):
            if run.finished():
                return run.note("the budget ended before the last tile did")
            while sent < len(tiles) and sent - len(found) < width:
                turns = math.ceil((len(tiles) - sent) / width)
                allowance = passes if budget.repeatable else _PLANNED_SHARE * budget.left / turns
                workers.send(sent, tiles[sent], allowance, budget.repeatable)
                sent += 1
            for key, result in workers.collect(POLL_SECONDS).items():
                if isinstance(result, TooLarge):
                    raise result
                found[key] = result
    finally:
        workers.close()
    totals, parts = zip(*(found[key] for key in range(len(tiles))), strict=True)
    bound = math.ceil(sum(totals)) + int(network.terminal_cost @ network.supplied)
    prices = partial(join, network, tiles, list(parts))
    offer_at_root(run, Decomposition.name, bound, lambda: prices, certificate)
    budget.count(passes)
