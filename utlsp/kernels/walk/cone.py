"""Exact scoring of a change to one intersection's sequence.

A change spreads one link an interval, so only its *light cone* is simulated, as differences from
the stored trajectory. A link is *live* while its volume differs.
"""

from typing import Any, NamedTuple

import numpy as np

from utlsp.kernels.dynamics import flow, row_of, saving
from utlsp.kernels.jit import after, index, inline, routine
from utlsp.kernels.lanes import maximum, minimum
from utlsp.kernels.layout import Layout
from utlsp.kernels.walk.trace import Trace, aged, limit_at
from utlsp.model.network import Array

_CHANGE = np.dtype([("at", np.uint32), ("interval", np.uint32), ("by", np.int64)], align=True)


class Cone(NamedTuple):
    first_reader: Array  # [link + 1] offsets into `readers`
    readers: Array  # the streams whose flow depends on each link's volume
    shift: Array  # [link] the volume, less the stored one
    is_live: Array  # [link]
    live: Array
    pending: Array  # the streams to work out again in this interval
    flows: Array  # records of what the last change would do to the flows,
    volumes: Array  # and to the volumes
    counts: Array  # [2] of those


def new_cone(layout: Layout) -> Cone:
    streams, links = layout.streams, len(layout.travel_cost)
    capped = np.flatnonzero(layout.capped & (streams["source"] != streams["target"]))
    read_link = np.concatenate([streams["source"], streams["target"][capped]])
    order = np.argsort(read_link, kind="stable")
    is_live = np.zeros(links, np.uint8)
    is_live[-1] = 1  # Keeps the sink off the list.
    return Cone(
        first_reader=np.append(0, np.bincount(read_link, minlength=links).cumsum()).astype(
            np.uint32
        ),
        readers=np.concatenate([np.arange(len(streams)), capped])[order].astype(np.uint32),
        shift=np.zeros(links, np.int64),
        is_live=is_live,
        live=np.zeros(links + 1, np.uint32),
        pending=np.zeros(len(streams) + 1, np.uint32),
        # Room for the worst case, of which only what is used takes up memory.
        flows=np.zeros(layout.ratio.size + 1, _CHANGE),
        volumes=np.zeros(layout.supplied.size + 1, _CHANGE),
        counts=np.zeros(2, np.int64),
    )


@routine
def show(layout: Layout, trace: Trace, site: int, sequence: Array) -> tuple[int, int]:
    """Sets a site's ages and limits, but no flow. Returns the span of intervals that it changed."""
    first, end = len(sequence), 0
    for number in range(*groups_of(layout, site)):
        group = layout.groups[number]
        for interval in range(index(len(sequence))):
            age = aged(layout, trace, number, interval, sequence[interval])
            if age != trace.ages[after(interval), number]:
                trace.ages[after(interval), number] = age
                first, end = minimum(first, interval), maximum(end, after(interval))
                speed, limit = layout.speeds[number, age], limit_at(layout, number, interval, age)
                for member in range(index(group.first), index(group.end)):
                    cell = trace.cells[interval, member]
                    cell.speed, cell.limit = speed, limit
    return first, end


# The lists below grow without branches: write the item, then count it only if it belongs.
# Whether it does is close to a coin toss, which a processor cannot predict.


@routine
def spread(layout: Layout, trace: Trace, cone: Cone, site: int, first: int, end: int) -> int:
    """What the change that `show` has made would save. `commit` makes it so."""
    live = flows = volumes = saved = 0
    for interval in range(index(first), index(len(layout.ratio))):
        if interval < end:
            for member in range(*streams_of(layout, site)):
                live = enlist(cone, layout.streams[member].source, live)
        elif live == 0:
            break
        cells, stored, earlier = trace.cells[interval], trace.volumes[interval], flows
        capacity = layout.capacity[row_of(layout.capacity, interval)]
        for position in range(index(_queue_readers(layout, cone, cells, live))):
            member = cone.pending[position]
            stream, cell = layout.streams[member], cells[member]
            upstream = stored[stream.source] + cone.shift[stream.source]
            room = capacity[stream.target] - stored[stream.target] - cone.shift[stream.target]
            extra = flow(upstream, cell.ratio, room, cell.speed, cell.limit) - cell.flow
            flows = _note(cone.flows, flows, member, interval, extra)
        for position in range(index(earlier), index(flows)):
            change = cone.flows[position]
            stream = layout.streams[change.at]
            saved += change.by * saving(layout, stream, interval)
            cone.shift[stream.source] -= change.by
            cone.shift[stream.target] += change.by
            live = enlist(cone, stream.target, enlist(cone, stream.source, live))
        cone.shift[len(cone.shift) - 1] = 0
        listed, live = live, 0
        for position in range(index(listed)):
            link = cone.live[index(live)] = cone.live[position]
            cone.is_live[link] = cone.shift[link] != 0
            live += cone.shift[link] != 0
            volumes = _note(cone.volumes, volumes, link, interval, cone.shift[link])
    for position in range(index(live)):
        cone.shift[cone.live[position]] = cone.is_live[cone.live[position]] = 0
    cone.counts[0], cone.counts[1] = flows, volumes
    return saved


@inline
def commit(trace: Trace, cone: Cone, saved: int) -> None:
    for position in range(index(cone.counts[0])):
        change = cone.flows[position]
        trace.cells[change.interval, change.at].flow += change.by
    for position in range(index(cone.counts[1])):
        change = cone.volumes[position]
        trace.volumes[after(change.interval), change.at] += change.by
    trace.cost[0] -= saved


@inline
def groups_of(layout: Layout, site: int) -> tuple[Any, Any]:
    return index(layout.first_group[site]), index(layout.first_group[site + 1])


@inline
def streams_of(layout: Layout, site: int) -> tuple[Any, Any]:
    return index(layout.first_stream[site]), index(layout.first_stream[site + 1])


@inline
def readers_of(cone: Cone, link: int) -> tuple[Any, Any]:
    return index(cone.first_reader[link]), index(cone.first_reader[after(link)])


@inline
def _queue_readers(layout: Layout, cone: Cone, cells: Array, live: int) -> int:
    """Those that are or were green. One between two live links is queued for its source."""
    pending = 0
    for position in range(index(live)):
        link = cone.live[position]
        for slot in range(*readers_of(cone, link)):
            member = cone.pending[index(pending)] = cone.readers[slot]
            cell, source = cells[member], layout.streams[member].source
            once = (source == link) | (cone.is_live[source] == 0)
            pending += ((cell.limit | cell.flow) != 0) & once
    return pending


@inline
def enlist(cone: Cone, link: int, live: int) -> int:
    cone.live[index(live)] = link
    live += cone.is_live[link] == 0
    cone.is_live[link] = 1
    return live


@inline
def _note(changes: Array, count: int, at: int, interval: int, by: int) -> int:
    change = changes[index(count)]
    change.at, change.interval, change.by = at, interval, by
    return count + (by != 0)
