"""Delay coming down, and bounds going up, over time."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes

from utlsp.search.result import Improvement

Curves = dict[str, Sequence[Improvement]]

_EARLIEST_SECONDS = 1e-4


def plot_convergence(axes: Axes, curves: Mapping[str, Sequence[Improvement]]) -> None:
    """Solid lines are delays, dashed ones lower bounds."""
    lines, labels, finals = [], [], []
    for colour, (label, history) in enumerate(curves.items()):
        for field, style, suffix in (("delay", "-", ""), ("bound", "--", " (lower bound)")):
            points = [
                (max(point.seconds, _EARLIEST_SECONDS), getattr(point, field))
                for point in history
                if getattr(point, field) is not None
            ]
            if points:
                lines += axes.step(
                    *zip(*points, strict=True),
                    style,
                    where="post",
                    color=f"C{colour}",
                    marker="o",
                    markersize=4,
                    markevery=[-1],
                )
                labels.append(f" {label}{suffix}")  # A leading underscore would hide the entry.
                finals.append(points[-1][1])
    if len(finals) > 1 and (spread := max(finals) - min(finals)) > 0:
        # The first, random schedules would flatten the part that matters.
        low, high = axes.get_ylim()
        margin = max(0.25 * spread, 0.03 * abs(max(finals)))
        axes.set_ylim(max(low, min(finals) - margin), min(high, max(finals) + margin))
    axes.set(xscale="log", xlabel="seconds", ylabel="delay (vehicle-seconds)")
    axes.grid(alpha=0.25)
    legend = axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
