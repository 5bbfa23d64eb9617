"""A signal's bar diagram, and a corridor's time-space diagram."""

import itertools
from collections import defaultdict
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from experiments.retiming.result import Corridor, Sheet, StopLine
from utlsp.control.signals.colours import PROTECTED, RED_YELLOW, YELLOWS, is_green, right_of
from utlsp.plots.paper import COLUMN_INCHES, POINTS, shortened, tidy

Span = tuple[float, float]

_ABOVE_INCHES, _ROW_INCHES, _BELOW_INCHES = 0.34, 0.16, 0.48
_GREEN, _RED = "#1a9850", "#c8372d"
# A colour and a height for each, so that they also differ in grey.
_LOOKS = {
    "green": (_GREEN, 0.7),
    "green, giving way": ("#a6d96a", 0.7),
    "yellow": ("#f5b800", 0.45),
    "red-yellow": ("#e8711a", 0.3),
    "red": (_RED, 0.1),
}
_LABEL_SHARE = 0.04  # Of a corridor's length.
_DIRECTIONS = ("#0072b2", "upwards"), ("#9a5b00", "downwards")


def bar_diagram(sheet: Sheet) -> Figure:
    """Laid out by hand, which is several times faster, since a city has many."""
    rows, cycle = len(sheet.groups), sum(seconds for _, seconds in sheet.groups[0].shown)
    height = _ABOVE_INCHES + _BELOW_INCHES + _ROW_INCHES * rows
    figure = Figure(figsize=(COLUMN_INCHES, height))
    axes = figure.add_axes((0.09, _BELOW_INCHES / height, 0.87, _ROW_INCHES * rows / height))
    bars = defaultdict(list)
    for row, group in enumerate(sheet.groups):
        start = 0.0
        for letter, seconds in group.shown:
            name, end = _colour_of(letter), start + seconds
            low, high = row - _LOOKS[name][1] / 2, row + _LOOKS[name][1] / 2
            bars[name].append([(start, low), (end, low), (end, high), (start, high)])
            start = end
    for name, corners in bars.items():
        axes.add_collection(PolyCollection(corners, color=_LOOKS[name][0], linewidth=0))
    for stage in sheet.stages:
        axes.axvline(stage.start, color="0.6", linewidth=0.5, zorder=0)
        axes.text(stage.start, -0.7, stage.id, fontsize=POINTS - 1, va="bottom", parse_math=False)
    axes.set_yticks(range(rows), [f"G{number + 1}" for number in range(rows)])
    tidy(axes, across="second of the cycle" + "; stages above" * bool(sheet.stages)).grid(False)
    axes.set(xlim=(0, cycle), ylim=(rows - 0.4, -0.6))
    title = f"{shortened(sheet.signal, 36)}{', own plan' * (not sheet.stages)}"
    axes.set_title(title, fontsize=POINTS + 1, y=1, pad=12, parse_math=False)
    keys = [Patch(color=colour, label=name) for name, (colour, _) in _LOOKS.items() if name in bars]
    _legend(figure, keys, "lower center")
    return figure


def _colour_of(letter: str) -> str:
    if is_green(letter):
        return "green" if right_of(letter) == PROTECTED else "green, giving way"
    return "yellow" if letter in YELLOWS else "red-yellow" if letter == RED_YELLOW else "red"


def time_space_diagram(corridor: Corridor) -> Figure:
    """One panel for each direction."""
    directions = [own for own in corridor.directions if own.stop_lines]
    height = 1.5 + 0.2 * len(corridor.signals)
    figure = Figure(figsize=(7.2, 0.5 + height * len(directions)), layout="constrained")
    panels = figure.subplots(len(directions), sharex=True, squeeze=False)[:, 0]
    places = list(corridor.signals.values())
    for axes, direction, (colour, way) in zip(panels, directions, _DIRECTIONS, strict=False):
        lines = direction.stop_lines
        for pair in itertools.pairwise(lines):
            _draw_band(axes, list(pair), "#d9efdc")
        _draw_band(axes, lines if len(lines) > 2 else [], "#8fd19e")
        paths = [list(zip(t.times, t.metres, strict=False)) for t in direction.trajectories]
        axes.add_collection(LineCollection(paths, color=colour, linewidth=0.45))
        for line in lines:
            axes.hlines(line.metres, *corridor.period, color=_RED, linewidth=1.2, zorder=3)
            greens = [[(start, line.metres), (end, line.metres)] for start, end in line.greens]
            axes.add_collection(LineCollection(greens, color=_GREEN, linewidth=3, zorder=4))
        axes.set_yticks(*_labels(corridor.signals), parse_math=False)
        tidy(axes, title=f"Driving {way}").grid(False)
        axes.set(xlim=corridor.period, ylim=(places[0] - 100, places[-1] + 100))
        metres = axes.secondary_yaxis("right")
        metres.set_ylabel("metres", fontsize=POINTS)
        metres.tick_params(labelsize=POINTS - 0.5, length=2, pad=1.5, width=0.5)
    panels[-1].set_xlabel("time in the scenario (s)", fontsize=POINTS)
    keys: list[Patch | Line2D] = [
        Line2D([], [], color=_GREEN, linewidth=3, label="green"),
        Line2D([], [], color=_RED, linewidth=1.2, label="not green"),
        Line2D([], [], color="0.3", linewidth=0.6, label="a vehicle in SUMO"),
        Patch(color="#d9efdc", label="band to the next signal"),
        Patch(color="#8fd19e", label="band through all"),
    ]
    _legend(figure, keys[: 2 + min(3, len(places))], "outside lower center")
    return figure


def _labels(signals: dict[str, float]) -> tuple[list[float], list[str]]:
    """Signals that are too close for a label each share one, with the upper first."""
    groups: list[list[str]] = []
    least = _LABEL_SHARE * (max(signals.values()) - min(signals.values()))
    for name, metres in signals.items():
        if not groups or metres - signals[groups[-1][0]] > least:
            groups.append([])
        groups[-1].insert(0, name)
    places = [(signals[group[0]] + signals[group[-1]]) / 2 for group in groups]
    return places, ["\n".join(shortened(name, 20) for name in group) for group in groups]


def _draw_band(axes: Axes, lines: list[StopLine], colour: str) -> None:
    if lines:
        metres, lags = [line.metres for line in lines], travel_times(lines)
        for start, end in green_band(lines):
            early, late = ([time + lag for lag in lags] for time in (start, end))
            axes.fill_betweenx(metres, early, late, color=colour, linewidth=0)


def travel_times(lines: list[StopLine]) -> list[float]:
    """From the first, at the speed limit."""
    legs = (abs(b.metres - a.metres) / b.speed for a, b in itertools.pairwise(lines))
    return list(itertools.accumulate(legs, initial=0.0))


def green_band(lines: list[StopLine]) -> list[Span]:
    """The times at the first stop line from which one meets green at all."""
    band = lines[0].greens
    for line, lag in zip(lines, travel_times(lines), strict=True):
        overlaps = ((max(a, c - lag), min(b, d - lag)) for a, b in band for c, d in line.greens)
        band = [(start, end) for start, end in overlaps if start < end]
    return band


def _legend(figure: Figure, keys: list[Patch] | list[Patch | Line2D], place: Any) -> None:
    figure.legend(
        handles=keys,
        loc=place,
        ncols=len(keys),
        frameon=False,
        fontsize=POINTS - 1,
        handlelength=1.2,
        handletextpad=0.4,
        columnspacing=0.9,
        borderpad=0,
    )
