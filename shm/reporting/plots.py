"""Charts for paper. They are pictures, so the file will still open in fifty years."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from reliability.arrays import FloatArray
from shm.results.chart_spec import GREY, Chart, Lanes, Series

_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bridge-shm",
    "font.size": 7.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#e9edf2",
    "axes.edgecolor": "#aab3bf",
    "axes.formatter.useoffset": False,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), GREY),
}
_LEGEND: dict[str, Any] = {
    "frameon": False,
    "handlelength": 1.6,
    "borderpad": 0,
    "borderaxespad": 0,
    "columnspacing": 1,
    "handletextpad": 0.4,
}


def svg_data_url(chart: Chart) -> str:
    """Draw a chart as an SVG, and return it as a data URL."""
    with matplotlib.rc_context(_STYLE):
        figure = _with_lanes(chart, chart.lanes) if chart.lanes else _one_panel(chart)
        drawn = io.BytesIO()
        figure.savefig(drawn, format="svg", metadata=dict.fromkeys(("Date", "Creator")))
    return "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()


def _one_panel(chart: Chart) -> Figure:
    figure = Figure(figsize=(3.5, 1.95))
    # Fixed margins keep the charts of a page in line, and halve the time to draw them.
    axes = figure.add_axes((0.15, 0.2, 0.82, 0.68), xlabel=chart.x_title, ylabel=chart.y_title)
    if chart.x_scale == "category":
        _draw_groups(axes, chart)
    else:
        for series in chart.series:
            _draw(axes, _x_values(series.x, chart), series)
    _set_scales(axes, chart)
    for band in chart.bands:
        start, end = _x_values([band.start, band.end], chart)
        axes.axvspan(start, end, color="#7a5c00", alpha=0.08, linewidth=0)
        if band.named:
            place, backing = axes.get_xaxis_transform(), {"color": "white", "pad": 1}
            axes.text(
                start, 0.15 + 0.12 * len(axes.texts), band.label, transform=place, bbox=backing
            )
    if len(chart.series) > 1:
        axes.legend(loc=(0, 1.04), ncols=5, **_LEGEND)
    return figure


def _with_lanes(chart: Chart, lanes: Lanes) -> Figure:
    """Draw a chart of two panels, as wide as the page, below its lanes."""
    figure = Figure(figsize=(7.2, 3.3))
    rows = len(lanes.names) + 0.6 * any(mark.point for mark in lanes.marks)
    top = 0.95 - 0.048 * rows
    above, upper, lower = (
        figure.add_axes((0.09, bottom, 0.89, height), xlim=lanes.span)
        for bottom, height in ((top, 0.95 - top), (0.43, top - 0.44), (0.13, 0.26))
    )
    for series in chart.series:
        _draw(lower if series.lower else upper, _x_values(series.x, chart), series)
    upper.set(ylabel=chart.y_title, xticks=[], ylim=(min(upper.get_ylim()[0], 0), None))
    lower.set(ylabel=chart.lower, ylim=(0, None))
    above.set(xticks=[], ylim=(rows - 0.5, -0.5), frame_on=False)
    above.set_yticks(range(len(lanes.names)), lanes.names)
    above.tick_params(length=0, grid_alpha=0)
    _draw_lanes(above, (upper, lower), lanes)
    named = {
        name: handle
        for panel in (upper, lower)
        for handle, name in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(named.values(), named.keys(), loc=(0.09, 0.01), ncols=len(named), **_LEGEND)
    return figure


def _draw_lanes(axes: Axes, panels: Sequence[Axes], lanes: Lanes) -> None:
    least = 0.004 * (lanes.span[1] - lanes.span[0])
    for mark in sorted(lanes.marks, key=lambda mark: mark.through):
        row, width = lanes.names.index(mark.lane), mark.end - mark.start
        if mark.point:
            axes.plot(mark.start, row, "v", color=mark.colour, markersize=4, clip_on=False)
        else:
            middle, edge = mark.start + width / 2, "white" if width > 2 * least else "none"
            axes.bar(middle, 0.8, max(width, least), row - 0.4, color=mark.colour, edgecolor=edge)
        for panel in panels if mark.through else ():
            panel.axvspan(
                mark.start, mark.end, color=mark.colour, alpha=0.13, linewidth=0, zorder=0
            )
            for x in {mark.start, mark.end}:
                panel.axvline(x, color=mark.colour, lw=0.8, ls=":" if mark.point else "-")
    for label in lanes.labels:
        y = -1 if label.lane is None else lanes.names.index(label.lane) + 0.7 * label.below
        side = "left" if label.below else "center"
        axes.text(label.x, y, label.text, color=label.colour, size=7, ha=side, va="center_baseline")


def _x_values(values: Any, chart: Chart) -> FloatArray:
    if chart.x_scale == "date":
        times = np.array([value.removesuffix("Z") for value in values], dtype="M8[ms]")
        values = date2num(times)  # type: ignore[no-untyped-call]
    return np.asarray(values, dtype=np.float64)


def _draw(axes: Axes, x: FloatArray, series: Series) -> None:
    y = np.array(series.y, dtype=np.float64)
    style: dict[str, Any] = {"color": series.colour, "label": series.name}
    if series.kind == "bars":
        axes.bar(x, np.nan_to_num(y), 0.92 * (np.diff(x).min() if len(x) > 1 else 1), **style)
    elif series.kind == "area":
        red, green, blue = (0.45 + 0.55 * part for part in to_rgb(series.colour))
        behind = 1 - 0.01 * len(axes.collections)
        axes.fill_between(x, y, lw=0.7, zorder=behind, **style).set_facecolor((red, green, blue))
    elif series.kind == "dots":
        axes.plot(x, y, ".", markersize=2 if len(x) > 500 else 4, **style)
    else:
        # A point with no neighbour makes no line.
        absent = np.isnan(np.r_[np.nan, y, np.nan])
        alone = absent[:-2] & absent[2:] & ~absent[1:-1]
        style |= {"marker": ".", "markevery": alone.tolist()} if alone.any() else {}
        axes.plot(x, y, _DASHES[series.dash], linewidth=0.7 if len(x) > 500 else 1.2, **style)


def _draw_groups(axes: Axes, chart: Chart) -> None:
    groups = sorted({str(group) for series in chart.series for group in series.x})
    width = 0.8 / len(chart.series)
    for place, series in enumerate(chart.series):
        x = [groups.index(str(group)) - 0.4 + (place + 0.5) * width for group in series.x]
        y = np.array(series.y, dtype=np.float64)
        axes.bar(x, y, 0.92 * width, color=series.colour, label=series.name)
    axes.set_xticks(range(len(groups)), groups)


def _set_scales(axes: Axes, chart: Chart) -> None:
    if chart.x_scale == "date":
        locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    if chart.y_scale == "log":
        axes.set_yscale("log")
        axes.minorticks_off()
    elif chart.from_zero:
        axes.set_ylim(bottom=0)
    if axes.get_ylim()[1] > 1000:
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
