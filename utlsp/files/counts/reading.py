"""A whole count sheet or workbook, as one intersection's counts."""

import itertools
from collections import Counter
from datetime import date, timedelta
from pathlib import Path

from utlsp.errors import InputError, counted, listed
from utlsp.files.counts.entries import Block
from utlsp.files.counts.long import read_long
from utlsp.files.counts.sheets import read_sheets
from utlsp.files.counts.times import resolve
from utlsp.files.counts.wide import read_wide
from utlsp.files.counts.words import Compass, User, read_label
from utlsp.streets.counts import MINUTES_A_DAY, Tally, TurningCounts, clock

Moment = tuple[date | None, int]

_EARLIEST_MINUTE = 6 * 60  # A count that begins before this may well be the afternoon's.


def read_counts(path: Path, compass: Compass | None = None) -> TurningCounts:
    """`compass` says what a bare N means. Raises InputError if that is needed and not given."""
    blocks, notes = [], []
    for sheet in read_sheets(path):
        if "peak" not in sheet.name.lower() and (
            read_long(block := Block(path, sheet), compass)
            or read_wide(block := Block(path, sheet), compass)
        ):
            blocks.append(block)
        elif any(map(any, sheet.rows)):
            notes.append(f"the sheet {sheet.name!r} has no counts by time, and is left out")
    if not blocks:
        raise InputError(
            f"{path}: no counts were found. Expected a column of times, and either a column for "
            "each movement, such as NBL, or the columns Direction, Movement and Volume"
        )
    blocks, unused = _without_totals(blocks)
    notes += unused + [
        f"{b.sheet.name}: {n}" if len(blocks) > 1 else n for b in blocks for n in b.notes
    ]
    moments = [_moments(block) for block in blocks]
    minutes = _interval(blocks[0], set(itertools.chain(*moments)))
    intervals: dict[Moment, Tally] = {}
    counted_in: dict[tuple[Moment, object], Block] = {}
    users: Counter[User | None] = Counter()
    for block, times in zip(blocks, moments, strict=True):
        of_sheet = read_label(block.sheet.name).user if len(blocks) > 1 else None
        seen = dict[tuple[Moment, object], int]()
        for entry in block.entries:
            moment, user = _start(times[entry.row], minutes * block.ends), entry.user or of_sheet
            line, kind = block.lines[entry.row], block.sheet.name if of_sheet else ""
            if (first := seen.setdefault((moment, entry.series), line)) != line:
                cause = f"{clock(moment[1])} is counted twice; it is also in row {first + 1}"
                raise block.error(line, None, cause)
            if (other := counted_in.setdefault((moment, kind), block)) is not block:
                cause = f"{clock(moment[1])} is also counted in the sheet {other.sheet.name!r}"
                raise block.error(line, None, cause)
            tally = intervals.setdefault(moment, Tally(Counter(), Counter(), Counter()))
            users[user] += entry.volume
            if user == User.pedestrian:
                tally.pedestrians[entry.direction] += entry.volume
            elif user != User.bicycle:
                tally.vehicles[entry.direction + entry.turn] += entry.volume
                tally.heavy[entry.direction + entry.turn] += entry.volume * (user == User.heavy)
    if not any(stamp.exact for stamp in blocks[0].stamps) and moments[0][0][1] < _EARLIEST_MINUTE:
        notes.append(
            f"its times have no AM or PM, and {clock(moments[0][0][1])} is taken as at night"
        )
    if users[User.bicycle]:
        notes.append(f"the vehicles do not include {counted(users[User.bicycle], 'bicycle')}")
    if len(days := {day for day, _ in intervals}) > 1:
        notes.append(f"it has {len(days)} days; each peak hour is the busiest of any")
    return TurningCounts(minutes, intervals, User.heavy in users, tuple(notes))


def _without_totals(blocks: list[Block]) -> tuple[list[Block], list[str]]:
    """A workbook with a sheet for each class may have their sum too."""
    users = [read_label(block.sheet.name).user for block in blocks]
    if User.light not in users:
        # Then the unnamed sheet has all vehicles, the heavy ones included.
        kept = [b for b, user in zip(blocks, users, strict=True) if user != User.heavy] or blocks
    else:
        kept = [b for b, user in zip(blocks, users, strict=True) if user]
    names = [repr(block.sheet.name) for block in blocks if block not in kept]
    return kept, [f"sheets that repeat the others' vehicles are left out: {listed(names)}"] * bool(
        names
    )


def _moments(block: Block) -> list[Moment]:
    try:
        return resolve(block.stamps, block.repeating)
    except ValueError as error:
        raise block.error(block.lines[0], None, f"a date from here on is wrong: {error}") from None


def _interval(block: Block, moments: set[Moment]) -> int:
    """The shortest step between two times of a day. One row alone is an hour's."""
    ordered = sorted(moments, key=lambda moment: (moment[0] or date.min, moment[1]))
    steps = Counter(b[1] - a[1] for a, b in itertools.pairwise(ordered) if a[0] == b[0])
    minutes = min([60, *steps]) if all(step % 60 == 0 for step in steps) else min(steps)
    if (
        60 % minutes
        or any(step % minutes for step in steps)
        or steps[minutes] < steps.total() / 2 > 1
    ):
        spans = listed([f"{step}" for step, _ in steps.most_common()])
        cause = (
            f"expected rows of equal length, which divides an hour; they are {spans} minutes apart"
        )
        raise block.error(block.lines[0], None, cause)
    return minutes


def _start(moment: Moment, earlier: int) -> Moment:
    days, minute = divmod(moment[1] - earlier, MINUTES_A_DAY)
    return moment[0] and moment[0] + timedelta(days), minute
