"""The charts, each made from a document of the API."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from shm.results.chart_spec import (
    BLUE,
    GREY,
    ORANGE,
    PALE,
    RED,
    Band,
    Chart,
    Scale,
    Series,
)
from shm.results.formatting import NO_BETA, moment
from shm.results.response_chart import response_chart
from shm.util.text import counted

_Document = dict[str, Any]
_CLASS_COLOURS = ("#b8bec7", "#c9dcf0", "#86aedb", "#3f7cc0", "#17457a")


def of_sensor(sensor: _Document) -> list[Chart]:
    """Return the charts of a sensor's monitored time."""
    makers = history, loads, histogram, spectrum, cumulative, response_chart
    return [make(sensor) for make in makers]


def history(sensor: _Document) -> Chart:
    points = sensor["history"]
    times = [point["time"] for point in points]
    caption = (
        "As they stood after each train, or a sample of them. A break is a time without readings."
    )
    if not sensor["outlook"]["year"]:
        caption = NO_BETA
    elif sensor["repriced"]:
        caption += " It is worked out with these settings, which differ from the state's own."
    series = _index_series(
        times, [p["beta"] for p in points], [p["beta_miner"] for p in points], sensor
    )
    title, bands = "Both indices while monitored", _caution_bands(points)
    return Chart("history", title, caption, "", "Index β", series, "date", bands=bands)


def loads(sensor: _Document) -> Chart:
    trains = sensor["trains"]
    series = [
        Series(name, [t["time"] for t in part], [t["load_mpa"] for t in part], "dots", colour)
        for name, colour, part in (
            ("Earlier", PALE, [train for train in trains if not train["recent"]]),
            ("Recent", BLUE, [train for train in trains if train["recent"]]),
        )
        if part
    ]
    caption = "The one cycle that would do a train's damage. Heavier trains stand higher."
    title = "The load of each train"
    return Chart("loads", title, caption, "", "Load, MPa", series, "date", from_zero=True)


def histogram(sensor: _Document) -> Chart:
    bins, kde = sensor["histogram"], sensor["kde"]
    series = [Series("Passages", bins["range_mpa"], bins["density"], "bars", PALE)]
    caption = f"One range for each of the last {counted(len(sensor['trains']), 'passage')}."
    if kde:
        series.append(Series("KDE", kde["range_mpa"], kde["density"]))
        caption += f" The KDE's bandwidth is {kde['bandwidth_mpa']:.3g} MPa."
    axes = "Equivalent range, MPa", "Density, per MPa"
    return Chart("histogram", "Equivalent ranges", caption, *axes, series, from_zero=True)


def spectrum(sensor: _Document) -> Chart:
    bins = sensor["spectrum"]
    cycles = [count or None for count in bins["cycles"]]
    series = [Series("Cycles", bins["range_mpa"], cycles, "bars")]
    caption = f"Rainflow cycles of the last {counted(len(sensor['trains']), 'passage')}."
    if bins["half_damage_mpa"] is not None:
        caption += f" Half the damage is from ranges of {bins['half_damage_mpa']:.3g} MPa and up."
    axes = "Stress range, MPa", "Cycles"
    return Chart("spectrum", "Cycle spectrum", caption, *axes, series, y_scale="log")


def cumulative(sensor: _Document) -> Chart:
    points = sensor["history"]
    series = [Series("Cycles", [p["time"] for p in points], [p["cycles"] for p in points])]
    caption = "Counted since monitoring began. The bridge's earlier life is not in it."
    title = "Cumulative cycles"
    return Chart("cumulative", title, caption, "", "Cycles", series, "date", from_zero=True)


def of_traffic(traffic: _Document) -> list[Chart]:
    """Return the charts of trains a day, and of tracks and load classes."""
    days, rows = traffic["days"], traffic["classes"]
    daily = [Series("Trains", [d["day"] for d in days], [d["passages"] for d in days], "bars")]
    by_class = [
        Series(
            f"Class {number}" if number else "No class",
            [f"Track {row['track']}" for row in rows if (row["load_class"] or 0) == number],
            [row["passages"] for row in rows if (row["load_class"] or 0) == number],
            "bars",
            _CLASS_COLOURS[number % len(_CLASS_COLOURS)],
            labelled=True,
        )
        for number in sorted({row["load_class"] or 0 for row in rows})
    ]
    # An axis of time would mark hours between so few days.
    scale: Scale = "date" if len(days) > 4 else "category"
    on_days = "With any small vehicles. A day without data looks like a day without trains."
    if traffic["excluded_passages"]:
        on_days += f" Not counted: {counted(traffic['excluded_passages'], 'excluded passage')}."
    on_classes = "Class 1 is the lightest. The classes are learned at calibration."
    return [
        Chart("days", "Trains a day", on_days, "", "Trains", daily, scale),
        Chart("classes", "Tracks and load classes", on_classes, "", "Trains", by_class, "category"),
    ]


def of_comparison(comparison: _Document) -> list[Chart]:
    """Return the charts of a virtual sensor's estimate against its gauge."""
    measured, estimated = comparison["measured"], comparison["estimated"]
    ranges_ue = comparison["measured_ranges_ue"], comparison["estimated_ranges_ue"]
    ends_ue = [0, max(ranges_ue[0] + ranges_ue[1])]
    seen = comparison["seen_in_calibration"]
    which = "calibration passage" if seen else "later passage"
    lines = [
        Series("Measured", measured["x"], measured["strain_ue"]),
        Series("Estimated", estimated["x"], estimated["strain_ue"], "line", ORANGE, "dash"),
    ]
    dots = [
        Series("Passages", *ranges_ue, "dots"),
        Series("Equal", ends_ue, ends_ue, "line", GREY, "dot"),
    ]
    on_lines = f"The heaviest of {counted(len(ranges_ue[0]), which)}"
    on_lines += "." if seen else f", at {moment(comparison['start'])}."
    on_dots = "Below the line, the estimate is too low, which is the unsafe side."
    axes = "Sample" if seen else "Seconds", "Strain, µε"
    return [
        Chart("strain", "Estimated and measured strain", on_lines, *axes, lines),
        Chart(
            "ranges", "Each passage's largest range", on_dots, "Measured, µε", "Estimated, µε", dots
        ),
    ]


def _index_series(
    x: Sequence[Any], beta: Sequence[Any], beta_miner: Sequence[Any], sensor: _Document
) -> list[Series]:
    if all(value is None for value in beta):
        return []
    target = sensor["target"]
    return [
        Series("β", x, beta),
        Series("β Miner", x, beta_miner, "line", ORANGE, "dash"),
        Series(f"Target {target:g}", [x[0], x[-1]], [target, target], "line", RED, "dot"),
    ]


def _caution_bands(points: Sequence[_Document]) -> list[Band]:
    """Return a band for each stretch in which β could not be taken as it stood."""

    def caution(point: _Document) -> str:
        if not point["trusted"]:
            return "not trusted"
        return (
            "reservations" if point["reservations"] else "provisional" * bool(point["provisional"])
        )

    bands: list[Band] = []
    for label, run in groupby((point for point in points if point["beta"] is not None), caution):
        times = [point["time"] for point in run]
        if label:
            first = all(band.label != label for band in bands)
            bands.append(Band(label, times[0], times[-1], first))
    return bands
