"""Bridges drawn at random, with faults of random kind, size and mix."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from shm.simulation import GAUGES, Simulation

FAULT_COUNTS = {0: 0.15, 1: 0.5, 2: 0.23, 3: 0.12}
GAUGE_COUNTS = {2: 0.2, 3: 0.3, 4: 0.2, 6: 0.17, 10: 0.1, 20: 0.03}
# Any slower logger misses some of the simulated peaks, so it is drawn as a fault.
RATES_HZ = {100: 0.5, 120: 0.1, 200: 0.25, 250: 0.12, 500: 0.03}
MAINS_HZ = 16.7, 50.0, 60.0
BEAT_HZ = 50
FAST_HZ = 200
"""The rate of the truth for a slow logger."""


@dataclass(frozen=True)
class Drawn:
    """One fault of a bridge."""

    kind: str
    option: str
    gauges: tuple[str, ...]
    must_be_right: bool


@dataclass
class Bridge:
    """How a bridge is instrumented and configured, and what goes wrong on it."""

    rng: np.random.Generator = field(repr=False)
    seed: int
    gauges: tuple[str, ...]
    virtual: tuple[str, ...]
    rate_hz: float
    continuous: bool
    stated: bool
    tracks_given: bool
    trains_per_day: float = 30.0
    trains: int = 100
    load_factor: float = 1.0
    meeting_share: float = 0.0
    notch_hz: list[float] = field(default_factory=list)
    logged_hz: float = 0.0
    healthy: list[str] = field(default_factory=list)
    """Options of the simulator that are no fault."""
    faults: list[Drawn] = field(default_factory=list)

    @property
    def measured(self) -> tuple[str, ...]:
        return tuple(name for name in self.gauges if name not in self.virtual)

    def simulation(self) -> Simulation:
        return Simulation(
            self.trains,
            self.seed,
            self.rate_hz,
            trains_per_day=self.trains_per_day,
            continuous=self.continuous,
            hidden=self.virtual,
            load_factor=self.load_factor,
            noise_ue=0.5 if self.load_factor == 1 else 0.15,
            meeting_share=self.meeting_share,
            faults=(*self.healthy, *(fault.option for fault in self.faults)),
            gauges=self.gauges,
        )

    def faults_at(self, sensor: str) -> list[Drawn]:
        """A virtual sensor has the faults of every gauge that it may be estimated from."""
        return [f for f in self.faults if sensor in f.gauges or sensor in self.virtual]

    def spread(self, least: float, most: float) -> float:
        """Draw evenly in the logarithm, so that harmless and severe sizes are both common."""
        return float(f"{np.exp(self.rng.uniform(np.log(least), np.log(most))):.3g}")

    def signed(self, least: float, most: float) -> float:
        return self.rng.choice([-1, 1]) * self.spread(least, most)

    def some(self, most: int) -> tuple[str, ...]:
        count = self.rng.integers(1, max(1, most) + 1)
        return tuple(self.rng.choice(self.measured, count, replace=False).tolist())

    def all_or_some(self) -> tuple[str, ...]:
        return self.measured if self.rng.random() < 0.6 else self.some(len(self.measured))

    def add(self, option: str, gauges: tuple[str, ...] = (), *, right: bool) -> None:
        kind, at = option.partition("=")[0], "@" * bool(gauges) + ",".join(gauges)
        self.faults.append(Drawn(kind, option + at, gauges or self.gauges, right))


def _hum(b: Bridge, name: str) -> None:
    hz = BEAT_HZ if b.logged_hz == BEAT_HZ else b.rng.choice(MAINS_HZ)
    if b.rng.random() < 0.5:
        b.notch_hz = sorted({*b.notch_hz, float(hz)})
    # Folded into the trains' own frequencies, hum can only be named.
    right = hz in b.notch_hz and hz < 0.45 * b.logged_hz
    b.add(f"{name}={b.spread(1, 60)},hz={hz}", b.all_or_some(), right=right)


def _slow_logger(b: Bridge) -> None:
    b.healthy.append(f"fast-trains={b.spread(30, 200)}")
    b.add(f"slow-logger={b.logged_hz:g},poles={b.rng.choice([0, 2, 4, 8])}", right=False)


def _two_spans(b: Bridge) -> None:
    far = b.some(len(b.measured) - 1)
    option = f"two-spans={b.spread(1, 60)}@{','.join(far)}"
    b.faults.append(Drawn("two-spans", option, b.gauges, must_be_right=True))
    if b.rng.random() < 0.3:
        b.load_factor = b.spread(0.08, 0.3)


def _fall(b: Bridge, option: str) -> None:
    """The response falls after the first three to six weeks, in which it can be learned."""
    after = round(b.rng.uniform(21, 42) * b.trains_per_day)
    b.add(f"{option},after={after}", b.some(len(b.measured) // 3), right=False)


def _ore_cars(b: Bridge) -> None:
    option = f"ore-cars={b.spread(0.05, 1)},metres={b.spread(6, 11)},kn={b.spread(200, 325)}"
    b.faults.append(Drawn("ore-cars", option, b.virtual, must_be_right=False))


def _missed_heavy(b: Bridge) -> None:
    name = b.rng.choice(["dropout", "freeze", "clipping"])
    size = b.spread(40, 130) * b.load_factor if name == "clipping" else b.spread(0.02, 0.5)
    b.add(f"{name}={size:.3g}", b.some(len(b.measured) // 3), right=False)


def _count(b: Bridge, most: int) -> str:
    return f"count={round(b.spread(0.6, most))}"


# In the order of drawing: a row may use what an earlier one has set.
ROWS: dict[str, Callable[[Bridge], None]] = {
    "two spans": _two_spans,
    "slow logger": _slow_logger,
    "lost messages": lambda b: b.add(
        f"lost-messages={b.spread(0.005, 0.6)},seconds={b.rng.choice([0.2, 1, 1, 1, 5])}",
        right=False,
    ),
    "short record": lambda b: b.add(f"short-record={b.spread(2, 40)}", right=False),
    "arc": lambda b: b.add(
        f"arc={b.signed(100, 5000)},ms={b.spread(10, 300)},heaviest={b.spread(0.05, 1)}", right=True
    ),
    "glitch": lambda b: b.add(
        f"glitch={b.signed(50, 8000)},ms={b.spread(10, 500)},{_count(b, 10)}", b.some(1), right=True
    ),
    "zero jump": lambda b: b.add(
        f"zero-jump={b.signed(20, 5000)},{_count(b, 3)}", b.some(1), right=True
    ),
    "heavy train": lambda b: b.add(f"heavy-train={b.spread(1.2, 4)},{_count(b, 3)}", right=True),
    "wheel flat": lambda b: b.add(
        f"wheel-flat={b.spread(10, 200) * b.load_factor:.3g},ms={b.spread(2, 15)},"
        f"heaviest={b.spread(0.05, 0.6)}",
        right=True,
    ),
    "missed heavy trains": _missed_heavy,
    "hum": lambda b: _hum(b, "hum"),
    "hum under the train": lambda b: _hum(b, "train-hum"),
    "trucks": lambda b: b.add(
        f"trucks={min(1000, b.spread(0.1, 2) * b.trains_per_day):.3g},tonnes={b.spread(3, 30)}",
        right=True,
    ),
    "missed light trains": lambda b: b.add(f"missed-trains={b.spread(0.05, 0.8)}", right=False),
    "crack": lambda b: _fall(b, f"crack={b.spread(0.03, 0.9)}"),
    "loose glue": lambda b: _fall(b, f"loose-glue={b.spread(0.003, 0.06)}"),
    "ore cars": _ore_cars,
}


def _pick(rng: np.random.Generator, chances: dict[int, float]) -> int:
    return int(rng.choice(list(chances), p=list(chances.values())))


def draw_bridge(seed: int, number: int, only: str | None = None) -> Bridge:
    """Draw the bridge of this number. With `only`, it has that row's fault and no other."""
    rng = np.random.default_rng([seed, number])
    rows = set(rng.choice(list(ROWS), _pick(rng, FAULT_COUNTS), replace=False).tolist())
    rows = {only} & set(ROWS) if only else rows
    lasting = bool(rows & {"crack", "loose glue"})
    triggered = lasting or bool(rows & {"short record", "missed light trains"})
    gauges, virtual = _gauges(rng, with_model="ore cars" in rows or rng.random() < 0.08)
    bridge = Bridge(
        rng,
        int(rng.integers(2**31)),
        gauges,
        virtual,
        rate_hz=_pick(rng, RATES_HZ),
        continuous=not triggered and rng.random() < (0.5 if "hum" in rows else 0.25),
        # Trains that the logger never saw can be told only from a stated rate.
        stated="missed light trains" in rows or rng.random() < 0.65,
        tracks_given=bool(virtual) or rng.random() < 0.6,
        meeting_share=0.05 * (rng.random() < 0.3),
    )
    _set_traffic(bridge, rows)
    bridge.logged_hz = bridge.rate_hz
    if "slow logger" in rows:
        bridge.rate_hz, bridge.logged_hz = FAST_HZ, round(bridge.spread(8, 80))
    elif "hum" in rows and bridge.stated and rng.random() < 0.3:
        # At this rate, the mains of 50 Hz is a slow beat.
        bridge.rate_hz, bridge.logged_hz = FAST_HZ, BEAT_HZ
        bridge.add(f"slow-logger={BEAT_HZ},poles=0", right=False)
    if rng.random() < 0.1:
        bridge.notch_hz = [
            hz for hz in rng.choice(MAINS_HZ, 1).tolist() if hz < bridge.logged_hz / 2
        ]
    if rng.random() < 0.3:
        bridge.healthy += [f"stiffness-seasons={bridge.spread(0.01, 0.06)},day={rng.integers(365)}"]
    for row, add_fault in ROWS.items():
        if row in rows:
            add_fault(bridge)
    return bridge


def _gauges(rng: np.random.Generator, with_model: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the gauges, and those of them that are virtual."""
    one_track = GAUGES[:10] if rng.random() < 0.5 else GAUGES[10:]
    if with_model:
        gauges = GAUGES if rng.random() < 0.3 else one_track
        return gauges, tuple(rng.choice(gauges, len(gauges) // 5, replace=False).tolist())
    count = _pick(rng, GAUGE_COUNTS)
    among = one_track if count <= len(one_track) and rng.random() < 0.5 else GAUGES
    return tuple(sorted(rng.choice(among, count, replace=False).tolist(), key=GAUGES.index)), ()


def _set_traffic(bridge: Bridge, rows: set[str]) -> None:
    """Choose how busy the line is and how long the record, within what is quick to run."""
    rng = bridge.rng
    bridge.trains, bridge.trains_per_day = round(bridge.spread(40, 160)), bridge.spread(12, 60)
    if rows & {"crack", "loose glue"}:
        days = 42 + (rng.uniform(30, 140) if "loose glue" in rows else rng.uniform(5, 50))
        bridge.trains_per_day = round(rng.uniform(400, 700) / days, 1)
        bridge.trains, bridge.rate_hz = round(days * bridge.trains_per_day), 100
    elif bridge.continuous:
        # A measured rate takes over a day of data.
        quick = len(bridge.gauges) <= 3 and bridge.rate_hz <= 100 and "slow logger" not in rows
        bridge.stated |= not quick
        bridge.trains = min(bridge.trains, 80) if bridge.stated else 80
        bridge.trains_per_day = round(
            bridge.spread(200, 600) if bridge.stated else bridge.trains / 1.5
        )
    elif not bridge.stated:
        bridge.trains_per_day = min(bridge.trains_per_day, bridge.trains / 2)
