"""Whole figures, and saving them. Nothing here uses pyplot, so nothing needs a screen."""

import io
import logging
import math
import warnings
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.text import Text

from utlsp.errors import InputError
from utlsp.files.atomic import write_bytes
from utlsp.model.instance import Instance, which_scenarios
from utlsp.model.simulator import Trajectory
from utlsp.plots.convergence import Curves, plot_convergence
from utlsp.plots.fonts import describe_lack, fit_fonts
from utlsp.plots.network import plot_interval, signal_legend
from utlsp.plots.street_map import street_map
from utlsp.plots.timing import MOST_LABELLED_ROWS, plot_timing

_MOST_PANELS = 24
_PANEL_INCHES = 4.2
_FORMATS = ("png", "svg", "pdf")


def new_figure(title: str, width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(title[:150], parse_math=False)
    return figure


def network_figure(instance: Instance, trajectory: Trajectory) -> Figure:
    """A panel for each interval, or for 24 spread evenly over a longer window."""
    intervals = range(0, instance.horizon, math.ceil(instance.horizon / _MOST_PANELS))
    columns = min(len(intervals), 3 if len(intervals) <= 9 else 4)
    rows = math.ceil(len(intervals) / columns)
    streets = street_map(instance)
    width, height = np.ptp(np.concatenate(streets.links), axis=0) + streets.spacing / 2
    panel_height = _PANEL_INCHES * float(np.clip(height / width, 0.4, 1.3))
    title = (
        f"{instance.name}: delay {trajectory.delay:,.2f} vehicle-seconds{which_scenarios(instance)}"
    )
    figure = new_figure(title, columns * _PANEL_INCHES + 1, rows * panel_height + 1)
    for panel, interval in enumerate(intervals, start=1):
        axes = figure.add_subplot(rows, columns, panel)
        links = plot_interval(axes, instance, trajectory, interval, streets)
    figure.colorbar(links, ax=figure.axes, label="vehicles on the link", shrink=0.5, aspect=30)
    figure.legend(
        handles=signal_legend(instance.network), loc="outside lower center", ncols=4, frameon=False
    )
    return figure


def timing_figure(instance: Instance, trajectory: Trajectory) -> Figure:
    rows = len(instance.intersections)
    height = 1.5 + 0.22 * rows if rows <= MOST_LABELLED_ROWS else 10
    figure = new_figure(f"{instance.name}: stages", 9, height)
    plot_timing(figure.add_subplot(), instance, trajectory.stages)
    return figure


def convergence_figure(title: str, curves: Curves) -> Figure:
    figure = new_figure(title, 9, 4.5)
    plot_convergence(figure.add_subplot(), curves)
    return figure


def render(figure: Figure, file_format: str, dots_per_inch: int = 120) -> bytes:
    buffer = io.BytesIO()
    # Publishers refuse Type 3 fonts, but not every font for other scripts can be a Type 42.
    font_type = 3 if any(len(text.get_fontfamily()) > 1 for text in figure.findobj(Text)) else 42
    with warnings.catch_warnings(), rc_context({"pdf.fonttype": font_type}):
        # `fit_fonts` has said so, once.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(buffer, format=file_format, dpi=dots_per_inch)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path, dots_per_inch: int = 120) -> None:
    file_format = path.suffix.lower().removeprefix(".")
    if file_format not in _FORMATS:
        raise InputError(f"{path}: a picture's file name must end in .png, .svg or .pdf")
    if lacking := fit_fonts(figure):
        logging.getLogger("utlsp").warning("%s: %s", path, describe_lack(lacking))
    write_bytes(path, render(figure, file_format, dots_per_inch))
