"""Estimates what LANES sequences of one intersection would save.

The links that its streams join are simulated exactly. Traffic that then enters or leaves them
otherwise than before is valued by the prices of the links beyond.
"""

from typing import Any, NamedTuple

import numpy as np

from utlsp.kernels.dynamics import flow, next_age, row_of, saving, speed_and_limit
from utlsp.kernels.jit import after, index, inline, routine
from utlsp.kernels.lanes import LANES, add_real_product, load, minimum, store
from utlsp.kernels.layout import Layout, aligned_zeros
from utlsp.kernels.walk.cone import Cone, groups_of, readers_of, streams_of
from utlsp.kernels.walk.trace import Trace
from utlsp.model.network import Array

_PASSAGE = np.dtype([(name, np.uint32) for name in ("stream", "source", "target")], align=True)


class Ranking(NamedTuple):
    """The links around the site have *slots*. Slot 0 stands for all others, and never differs."""

    slot: Array  # [link]
    links: Array  # [slot]
    passages: Array  # records of a stream and its slots: the site's own, then its neighbours'
    green: Array  # the neighbours' passages that are green in this interval
    ages: Array  # [the site's group] lanes
    shift: Array  # [slot] lanes: the volume, less the stored one
    next_shift: Array
    saved: Array  # [1] lanes of estimates, in ticks


def new_ranking(layout: Layout) -> Ranking:
    dtype = layout.ratio.dtype
    slots = 1 + 2 * np.diff(layout.first_stream[:-1]).max(initial=0)
    return Ranking(
        slot=np.zeros(len(layout.travel_cost), np.uint32),
        links=np.zeros(slots + 1, np.uint32),
        passages=np.zeros(len(layout.streams) + 1, _PASSAGE),
        green=np.zeros(len(layout.streams) + 1, np.uint32),
        ages=aligned_zeros((slots, LANES), dtype),
        shift=aligned_zeros((slots, LANES), dtype),
        next_shift=aligned_zeros((slots, LANES), dtype),
        saved=aligned_zeros((1, LANES), np.float32),
    )


@routine
def estimate(
    layout: Layout, trace: Trace, cone: Cone, ranking: Ranking, shown: Array, site: int, first: int
) -> None:
    """Fills `ranking.saved` for the sequences `shown`, which differ from `first` on."""
    slots, own, passages = _survey(layout, cone, ranking, site)
    first_group, end_group = groups_of(layout, site)
    for number in range(first_group, end_group):
        store(ranking.ages, number - first_group, trace.ages[first, number])
    for slot in range(slots):
        store(ranking.next_shift, slot, 0)
    store(ranking.saved, 0, 0)
    saved = load(ranking.saved, 0)
    for interval in range(index(first), index(len(layout.ratio))):
        cells, limits = (
            trace.cells[interval],
            layout.flow_limit[row_of(layout.flow_limit, interval)],
        )
        capacity = layout.capacity[row_of(layout.capacity, interval)]
        for slot in range(1, slots):
            store(ranking.shift, slot, load(ranking.next_shift, slot))
        position = 0
        for number in range(first_group, end_group):
            age = load(ranking.ages, number - first_group)
            age = next_age(layout, number, age, load(shown, interval))
            store(ranking.ages, number - first_group, age)
            speed, limit = speed_and_limit(layout, number, age)
            limit = minimum(limit, limits[number])
            for _ in range(layout.groups[number].end - layout.groups[number].first):
                passage = ranking.passages[index(position)]
                extra = _carry(layout, trace, ranking, passage, interval, capacity, speed, limit)
                saved = add_real_product(
                    saved, extra, saving(layout, layout.streams[passage.stream], interval)
                )
                position += 1
        green = 0
        for position in range(own, passages):
            ranking.green[index(green)] = position
            green += cells[ranking.passages[index(position)].stream].limit > 0
        for position in range(index(green)):
            passage = ranking.passages[ranking.green[position]]
            stream, cell = layout.streams[passage.stream], cells[passage.stream]
            extra = _carry(
                layout, trace, ranking, passage, interval, capacity, cell.speed, cell.limit
            )
            prices = trace.prices[after(interval)]
            beyond = prices[stream.target] * np.float32(passage.target == 0)
            beyond -= prices[stream.source] * np.float32(passage.source == 0)
            saved = add_real_product(
                saved, extra, np.float32(saving(layout, stream, interval)) + beyond
            )
    store(ranking.saved, 0, saved)


@inline
def _survey(layout: Layout, cone: Cone, ranking: Ranking, site: int) -> tuple[int, int, int]:
    """Returns the numbers of slots, of the site's own passages, and of all passages."""
    first, end = streams_of(layout, site)
    slots, count, sink = 1, 0, len(ranking.slot) - 1
    for member in range(first, end):
        stream = layout.streams[member]
        for link in (stream.source, stream.target):
            new = (ranking.slot[link] == 0) & (link != sink)
            ranking.links[index(slots)] = link
            ranking.slot[link] += slots * new
            slots += new
        _set_passage(layout, ranking, count, member)
        count += 1
    own = count
    for slot in range(1, slots):
        link = ranking.links[index(slot)]
        for position in range(*readers_of(cone, link)):
            member = index(cone.readers[position])
            source = _set_passage(layout, ranking, count, member)
            count += ((member < first) | (member >= end)) & ((source == slot) | (source == 0))
    for slot in range(1, slots):
        ranking.slot[ranking.links[index(slot)]] = 0
    return slots, own, count


@inline
def _set_passage(layout: Layout, ranking: Ranking, position: int, member: int) -> int:
    passage, stream = ranking.passages[index(position)], layout.streams[member]
    passage.stream = member
    passage.source, passage.target = ranking.slot[stream.source], ranking.slot[stream.target]
    return passage.source


@inline
def _carry(
    layout: Layout,
    trace: Trace,
    ranking: Ranking,
    passage: Any,
    interval: int,
    capacity: Array,
    speed: Any,
    limit: Any,
) -> Any:
    """Moves, and returns, the flow beyond the stored one."""
    stream, cell = layout.streams[passage.stream], trace.cells[interval, passage.stream]
    source, target, following = passage.source, passage.target, ranking.next_shift
    upstream = load(ranking.shift, source) + trace.volumes[interval, stream.source]
    room = (
        capacity[stream.target]
        - trace.volumes[interval, stream.target]
        - load(ranking.shift, target)
    )
    extra = flow(upstream, cell.ratio, room, speed, limit) - cell.flow
    store(following, source, load(following, source) - extra)
    store(following, target, load(following, target) + extra)
    return extra
