"""`/metrics`, in Prometheus's text format. A figure that is not known has no sample."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from shm.results.ranking import lower_beta
from shm.results.verdict_point import rank_above_ok
from shm.version import __version__

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_Figures = dict[str, Any]
_Metrics = dict[str, tuple[str, Callable[[Any], Any]]]
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})


def _nested(part: str, key: str) -> Callable[[_Figures], Any]:
    """Return a function that reads `summary[part][key]`, or None if that part is None."""
    return lambda summary: summary[part] and summary[part][key]


def _alerts(acknowledged: bool) -> Callable[[_Figures], int | None]:
    """Return a function that counts a summary's alerts, or gives None if its state is not read."""
    return lambda summary: (
        None
        if summary["passages"] is None
        else sum(bool(each["acknowledged"]) == acknowledged for each in summary["alerts"])
    )


_OF_BRIDGES: _Metrics = {
    "ok": (
        "1 if β is above the target, with no alert or reservation.",
        lambda b: b["verdict"]["level"] == "ok",
    ),
    "verdict_rank": (
        "0 for the level ok, and more the worse the verdict is.",
        lambda b: rank_above_ok(b["verdict"]["level"]),
    ),
    "state_readable": ("1 if the ledger could be read.", lambda b: b["passages"] is not None),
    "target_beta": ("The target index.", lambda b: b["target"]),
    "lowest_beta": ("The lowest index of any sensor.", _nested("verdict", "beta")),
    "open_alerts": ("Open alerts that are not acknowledged.", _alerts(acknowledged=False)),
    "acknowledged_alerts": ("Open alerts that are acknowledged.", _alerts(acknowledged=True)),
    "passages": ("Passages on record.", lambda b: b["passages"]),
    "data_age_seconds": ("The age of the newest sample.", lambda b: b["data_age_s"]),
    "last_passage_age_seconds": ("Since the last train.", _nested("last_passage", "age_s")),
    "service_running": ("1 if the bridge is being monitored.", _nested("service", "running")),
    "service_connected": ("1 if the broker is connected.", _nested("service", "connected")),
    "service_silence_seconds": (
        "Since the last message.",
        _nested("service", "seconds_since_data"),
    ),
    "service_backlog": ("Messages waiting in the spool.", _nested("service", "backlog")),
    "service_troubles": (
        "Troubles that /healthz lists.",
        lambda b: b["service"] and len(b["service"]["troubles"]),
    ),
}
_OF_SENSORS: _Metrics = {
    "beta": ("The published index.", lambda s: s["beta"]),
    "beta_miner": ("The index of accumulated damage.", lambda s: s["beta_miner"]),
    "beta_lower": ("The lower of the two, which the target applies to.", lower_beta),
    "beta_drop": ("What the recent traffic would take off the index.", lambda s: s["beta_drop"]),
    "years_to_target": ("Years until the target is reached.", lambda s: s["years_to_target"]),
    "sensor_healthy": ("1 if the reading is sound.", lambda s: s["health"] == "ok"),
    "sensor_trusted": ("1 if the index can be relied on.", lambda s: s["trusted"]),
    "sensor_provisional": ("1 until the window holds enough.", lambda s: s["provisional"]),
    "sensor_reservations": ("How many reservations it has.", lambda s: len(s["reservations"])),
}
_OF_RESERVATIONS: _Metrics = {
    "sensor_reservation": ("1 for each reservation that a sensor has.", lambda _: 1)
}


def exposition(summaries: Sequence[_Figures]) -> str:
    """Return the text of `/metrics` for these bridges' summaries."""
    bridges = [(f"bridge={_quoted(each['bridge'])}", each) for each in summaries]
    sensors = [
        (f"{labels},sensor={_quoted(name)}", sensor)
        for labels, each in bridges
        for name, sensor in each["sensors"].items()
    ]
    reservations = [
        (f"{labels},reservation={_quoted(word)}", sensor)
        for labels, sensor in sensors
        for word in sensor["reservations"]
    ]
    build: _Metrics = {"build_info": ("The version of bridge-shm.", lambda _: 1)}
    return "".join(
        [
            *_lines(build, [(f"version={_quoted(__version__)}", {})]),
            *_lines(_OF_BRIDGES, bridges),
            *_lines(_OF_SENSORS, sensors),
            *_lines(_OF_RESERVATIONS, reservations),
        ]
    )


def _lines(metrics: _Metrics, labelled: Sequence[tuple[str, _Figures]]) -> Iterator[str]:
    for name, (meaning, value_of) in metrics.items():
        yield f"# HELP shm_{name} {meaning}\n# TYPE shm_{name} gauge\n"
        for labels, figures in labelled:
            if (value := value_of(figures)) is not None:
                yield f"shm_{name}{{{labels}}} {float(value)!r}\n"


def _quoted(text: str) -> str:
    return f'"{text.translate(_ESCAPES)}"'
