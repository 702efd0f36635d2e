"""Charts for paper. They are pictures, so the file will still open in fifty years."""

import base64
import io
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from reliability.arrays import FloatArray
from shm.results.chart_spec import GREY, Chart, Series

_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bridge-shm",
    "font.size": 7.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.edgecolor": "#aab3bf",
    "axes.formatter.useoffset": False,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), GREY),
}


def svg_data_url(chart: Chart) -> str:
    """Draw a chart as an SVG, and return it as a data URL."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(3.5, 1.95))
        # Fixed margins keep the charts of a page in line, and halve the time to draw them.
        axes = figure.add_axes((0.15, 0.2, 0.82, 0.68))
        axes.grid(axis="y", color="#e9edf2")
        axes.set(xlabel=chart.x_title, ylabel=chart.y_title)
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
            spacing = {"borderpad": 0, "borderaxespad": 0, "columnspacing": 1, "handletextpad": 0.4}
            axes.legend(loc=(0, 1.04), ncols=5, frameon=False, handlelength=1.6, **spacing)
        drawn = io.BytesIO()
        figure.savefig(drawn, format="svg", metadata=dict.fromkeys(("Date", "Creator")))
    return "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()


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
