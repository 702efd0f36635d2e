"""The charts of one passage: its strain, and close-ups of what was cut out of it."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

from shm.config.timeline import merged_spans
from shm.results.chart_spec import BLUE, COLOURS, GREY, RED, Band, Chart, Dash, Series
from shm.results.formatting import finding

_Document = dict[str, Any]
_SHOWN_TRACES = 2
_DASHES: tuple[Dash, ...] = ("solid", "dash", "dot", "dashdot")
_AXES = "Seconds", "Strain, µε"


def of_passage(passage: _Document) -> list[Chart]:
    """Return the chart of the whole strain, and then the close-ups."""
    close_ups = [_close_up(place, each) for place, each in enumerate(passage["close_ups"])]
    return [_traces(passage), *close_ups]


def _traces(passage: _Document) -> Chart:
    """Chart the strain as it was counted, with only the most strained sensors switched on.

    The gauge with the largest disturbance is switched on too.
    """

    def range_ue(trace: _Document) -> float:
        return float(max(trace["strain_ue"]) - min(trace["strain_ue"]))

    largest = max(passage["disturbances"], key=lambda each: abs(each["size_ue"]), default=None)
    series, disturbed = [], largest and largest["sensor"]
    ordered = sorted(passage["traces"], key=range_ue, reverse=True)
    for place, (trace, colour, dash) in enumerate(zip(ordered, cycle(COLOURS), cycle(_DASHES))):
        name = trace["sensor"] + " (estimated)" * (trace["source"] == "virtual")
        hidden = place >= _SHOWN_TRACES and trace["sensor"] != disturbed
        series.append(Series(name, trace["x"], trace["strain_ue"], "line", colour, dash, hidden))
    corrected = ", and times its gain" * any(s["gain"] != 1 for s in passage["sensors"].values())
    caption = (
        f"Less each gauge's zero{corrected}. Choose sensors above; the most strained come first."
    )
    marked = [(each["from_s"], each["until_s"]) for each in passage["disturbances"]]
    lacking = [*passage["gaps"], *(s for each in passage["filled"] for s in each["stretches"])]
    if marked:
        caption += " This is the strain as it was counted. Red marks a disturbance at any gauge."
    if lacking:
        caption += " Grey marks samples that a gauge lacks, with a straight line in their place."
    if not series:
        caption = "This passage's strain is not kept: only the newest is, up to raw_mb."
    bands = [*_bands("gap", lacking, GREY), *_bands("disturbance", marked, RED)]
    return Chart("traces", "Strain", caption, *_AXES, series, bands=bands)


def _close_up(place: int, close_up: _Document) -> Chart:
    """Chart a disturbance on a scale of its own, on which the train may look flat."""
    traces = close_up["traces"]
    # With several gauges, one entry of the legend switches both of a gauge's lines.
    several = len({trace["sensor"] for trace in traces}) > 1
    series = [
        Series(
            trace["sensor"] if several else f"{trace['sensor']}, {trace['part']}",
            trace["x"],
            trace["strain_ue"],
            colour=BLUE if trace["part"] == "counted" else RED,
            dash="solid" if trace["part"] == "counted" else "dot",
            hidden=trace["sensor"] != traces[0]["sensor"],
        )
        for trace in traces
    ]
    title = f"{', '.join(map(finding, close_up['kinds']))}, at {close_up['from_s']:.2f} s"
    caption = "Dotted as it was read, and solid as it was counted; both less the gauge's zero."
    if len(series) == 1:
        caption = f"{series[0].name}."
    return Chart(f"close-up-{place}", title, caption, *_AXES, series)


def _bands(label: str, stretches: Iterable[tuple[float, float]], colour: str) -> list[Band]:
    """Return one band for each run of stretches that overlap, which would add up their shade."""
    joined = merged_spans((start, end) for start, end in stretches)
    return [Band(label, start, end, not n, colour) for n, (start, end) in enumerate(joined)]
