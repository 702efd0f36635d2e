"""What a survey found in the signal, and the words for it."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypedDict, TypeVar

from ingest.disturbance import DisturbanceKind
from ingest.tones import LEAST_TONE_HZ
from shm.util.text import counted, listed

T = TypeVar("T")

_SAME_TONE_HZ = 0.35
_DISTURBANCES = {
    DisturbanceKind.GLITCH: ("glitch", "Glitches are cut out. Check the wires and their shield."),
    DisturbanceKind.ZERO_JUMP: (
        "zero jump",
        "Jumps are taken off. Check the gauge and the steel: yield or a slipped rivet looks alike.",
    ),
    DisturbanceKind.DOUBTFUL: (
        "possible glitch",
        "Such a range is counted as load, so β may be too low. Check the wires.",
    ),
}


class SensorHum(TypedDict):
    """A tone on one sensor, at its largest. The frequency is as sampled."""

    sensor: str
    frequency_hz: float
    amplitude_ue: float


class SlowSampling(TypedDict):
    """The share of a sensor's damage that is estimated to be lost, and a rate that would do."""

    sensor: str
    loss: float
    rate_hz: float
    sufficient_rate_hz: float


class SensorDisturbances(TypedDict):
    """A sensor's disturbances of one `DisturbanceKind`."""

    sensor: str
    kind: str
    count: int
    largest_ue: float


class FaultyGauge(TypedDict):
    """The passages in which a gauge had one faulty `Health`."""

    sensor: str
    health: str
    passages: int


class SignalReport(TypedDict):
    """The faults of the signal. Without a passage, only hum can be found."""

    passages: int
    cut_passages: int
    sampling_judged: bool
    hum_judged: bool
    hum: list[SensorHum]
    undersampled: list[SlowSampling]
    disturbances: list[SensorDisturbances]
    faulty: list[FaultyGauge]


def same_tone(one_hz: float, other_hz: float) -> bool:
    return abs(one_hz - other_hz) <= _SAME_TONE_HZ or max(one_hz, other_hz) < LEAST_TONE_HZ


def warnings_on(report: SignalReport, notch_hz: tuple[float, ...] = ()) -> list[str]:
    """Return a message for each fault, with its fix. `notch_hz` is what the config has."""
    warnings = [*_on_hum(report["hum"], notch_hz)]
    for slow in _grouped(report["undersampled"], lambda each: each["rate_hz"]):
        losses = _span([100 * each["loss"] for each in slow], ".0f")
        warnings.append(
            f"{slow[0]['rate_hz']:.4g} Hz is too slow for {listed([e['sensor'] for e in slow])}: "
            f"an estimated {losses}% of the damage is lost, so β would be too high. Sample at "
            f"{max(each['sufficient_rate_hz'] for each in slow):g} Hz, and raise the cut-off of "
            "the logger's filter with it."
        )
    if report["cut_passages"]:
        warnings.append(
            f"The record begins or ends inside the train in {report['cut_passages']:,} of "
            f"{counted(report['passages'], 'passage')}. Have a triggered logger record from 3 s "
            "before each train until 3 s after it. Files that follow each other are joined."
        )
    for alike in _grouped(report["disturbances"], lambda each: each["kind"]):
        noun, advice = _DISTURBANCES[DisturbanceKind(alike[0]["kind"])]
        count, largest_ue = sum(e["count"] for e in alike), max(e["largest_ue"] for e in alike)
        found = counted(count, noun).replace("glitchs", "glitches")
        warnings.append(
            f"{found} of {'up to ' * (count > 1)}{largest_ue:,.0f} µε "
            f"on {listed([each['sensor'] for each in alike])}. {advice}"
        )
    if report["faulty"]:
        faults = [
            f"{each['sensor']} ({each['health']} in {counted(each['passages'], 'passage')})"
            for each in report["faulty"]
        ]
        warnings.append(
            f"Faulty, and then not counted: {listed(faults)}. Check the gauge, its wires and the "
            "logger's range."
        )
    return warnings


def _on_hum(found: list[SensorHum], notch_hz: tuple[float, ...]) -> Iterator[str]:
    tones: dict[float, list[SensorHum]] = {}
    for hum in sorted(found, key=lambda each: -each["amplitude_ue"]):
        hz = hum["frequency_hz"]
        tones.setdefault(next((known for known in tones if same_tone(known, hz)), hz), []).append(
            hum
        )
    notched = []
    for hz, alike in tones.items():
        sizes = _span([each["amplitude_ue"] for each in alike], ".0f")
        sensors = listed([each["sensor"] for each in found if each in alike])
        if hz < LEAST_TONE_HZ:
            yield (
                f"A slow beat of ±{sizes} µε on {sensors}: mains hum, folded down by the rate. No "
                "notch can take it out. Mend the shielding, or sample at a rate such as 200 Hz."
            )
        else:
            notched.append((hz, f"±{sizes} µε at {hz:.4g} Hz on {sensors}"))
    if notched:
        line = ", ".join(f"{hz:.4g}" for hz in [*notch_hz, *sorted(hz for hz, _ in notched)])
        yield (
            f"Hum of {'; '.join(words for _, words in notched)}. It adds cycles, so β would be too "
            f"low. Mend the shielding, or write notch_hz = [{line}] under [signal]. Bridges ring "
            "at such rates too, and a notch takes that out as well: first make sure that the tone "
            "comes from the mains or the traction current."
        )


def _grouped(items: Iterable[T], key: Callable[[T], Hashable]) -> Iterable[list[T]]:
    groups: dict[Hashable, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups.values()


def _span(values: list[float], form: str) -> str:
    return "–".join(dict.fromkeys([format(min(values), form), format(max(values), form)]))
