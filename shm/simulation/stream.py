"""Traffic on the simulated bridge, as its logger would record it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ingest.frame import NS_PER_S, FloatArray, Frame, IntArray
from reliability.traffic import DAY_S
from shm.errors import ShmError
from shm.simulation.fault_options import parse_fault
from shm.simulation.faults import FAULTS, SLOW_LOGGER
from shm.simulation.response import Run, strain_of
from shm.simulation.scene import REST_S, Fault, Scene, Stage
from shm.simulation.span import GAUGES, build_span
from shm.simulation.timetable import trains_in_season, trucks_between
from shm.simulation.trains import random_train

DEFAULT_START_NS = 1_704_067_200 * NS_PER_S  # 2024-01-01
_LEAST_HEADWAY_S = 15.0
_QUIET_PIECE_S = 300.0
_DAILY_SWING_UE = 60.0


@dataclass(frozen=True, eq=False)
class Record:
    """One stretch of simulated data, with the true strain and the trains behind it."""

    frame: Frame | None
    """What the logger reads: the load's strain, each gauge's zero, drift and noise, and any faults.

    None if a fault lost all of it.
    """
    truth: Frame
    """The load's strain alone, at every gauge, hidden or not, and with no row lost."""
    runs: tuple[Run, ...]
    """The trains in it: none, one, or two that meet on the span. Or a road-rail truck."""

    @property
    def true_ue(self) -> FloatArray:
        return self.truth.strain_ue


@dataclass(frozen=True)
class Simulation:
    """The settings of a simulated recording, from which its records are generated."""

    trains: int = 20
    seed: int = 0
    rate_hz: float = 100.0
    start_ns: int = DEFAULT_START_NS
    trains_per_day: float = 30.0
    continuous: bool = False
    """Record the time between trains too. Otherwise the logger is triggered."""
    hidden: tuple[str, ...] = ()
    """Gauges that the logger does not have. The rest read the same with or without them."""
    load_factor: float = 1.0
    noise_ue: float = 0.5
    meeting_share: float = 0.0
    """How often a second train is on the other track."""
    faults: tuple[str, ...] = ()
    """Each as `--fault` takes it. They change neither the other trains nor the noise."""
    gauges: tuple[str, ...] = GAUGES
    """The gauges to simulate. Fewer take less time, and have other noise."""

    def frames(self) -> Iterator[Frame]:
        return (record.frame for record in self.records() if record.frame is not None)

    def parsed_faults(self) -> list[Fault]:
        """Return the faults in the order in which they act, or raise if one is wrongly given."""
        faults = [
            parse_fault(text, self.gauges, self.hidden, self.trains, self.rate_hz, self.seed)
            for text in self.faults
        ]
        if sum(fault.kind.name == SLOW_LOGGER for fault in faults) > 1:
            raise ShmError(f"--fault {SLOW_LOGGER}: a logger has one rate, so give it once.")
        return sorted(faults, key=lambda fault: list(FAULTS).index(fault.kind.name))

    def records(self) -> Iterator[Record]:
        timetable, faults = np.random.default_rng([self.seed, 0]), self.parsed_faults()
        row, due_s = 0, 0.0
        for number in range(self.trains):
            begun = [fault for fault in faults if number >= fault.first_train]
            first_row = max(round(due_s * self.rate_hz), row + self._rows(_LEAST_HEADWAY_S))
            yield from self._between_trains(number, row, first_row, begun)
            scene = self._scene(number, first_row)
            self._run_trains(scene, np.random.default_rng([self.seed, 1, number]), begun)
            yield self._logged(_after(Stage.TRUE_STRAIN, begun, scene), begun)
            row = first_row + len(scene.true_ue)
            trains_per_day = self.trains_per_day * trains_in_season(begun, due_s)
            due_s += timetable.exponential(DAY_S / trains_per_day)

    def _rows(self, seconds: float) -> int:
        return round(seconds * self.rate_hz)

    def _scene(self, number: int, first_row: int) -> Scene:
        columns = [GAUGES.index(name) for name in self.gauges]
        return Scene(number, first_row / self.rate_hz, self.rate_hz, self.load_factor, columns)

    def _between_trains(
        self, number: int, row: int, end_row: int, faults: Sequence[Fault]
    ) -> Iterator[Record]:
        """Yield the quiet time before a train, and each truck that has room in it."""
        headway = self._rows(_LEAST_HEADWAY_S)
        for at_s, run, rng in trucks_between(faults, row / self.rate_hz, end_row / self.rate_hz):
            first_row = max(self._rows(at_s), row + headway)
            scene = self._scene(number, first_row)
            scene.runs.append(run)
            strain_ue = strain_of(build_span(), run, self.rate_hz, rng)[:, scene.columns]
            scene.true_ue = np.pad(strain_ue, ((self._rows(REST_S),) * 2, (0, 0)))
            _after(Stage.TRUE_STRAIN, faults, scene)
            if first_row + len(scene.true_ue) + headway <= end_row:
                yield from self._quiet(number, row, first_row, faults)
                yield self._logged(scene, faults)
                row = first_row + len(scene.true_ue)
        yield from self._quiet(number, row, end_row, faults)

    def _quiet(
        self, number: int, row: int, end_row: int, faults: Sequence[Fault]
    ) -> Iterator[Record]:
        while self.continuous and row < end_row:
            rows, scene = min(end_row - row, self._rows(_QUIET_PIECE_S)), self._scene(number, row)
            scene.true_ue = np.zeros((rows, len(self.gauges)))
            yield self._logged(scene, faults)
            row += rows

    def _run_trains(self, scene: Scene, rng: np.random.Generator, faults: Sequence[Fault]) -> None:
        """Draw one passage, and give the scene its trains and its true strain."""
        first_track = int(rng.integers(1, 3))
        tracks = [first_track, 3 - first_track][: 1 + (rng.random() < self.meeting_share)]
        parts, first_row = [], self._rows(REST_S)
        for track in tracks:
            train, speed_m_per_s = random_train(rng, self.load_factor)
            scene.runs.append(Run(train, track, speed_m_per_s, eastbound=bool(rng.integers(2))))
            run = _after(Stage.TRAIN, faults, scene).runs[-1]
            parts.append((first_row, strain_of(build_span(), run, self.rate_hz, rng)))
            first_row += round(len(parts[-1][1]) * rng.uniform(0.1, 0.6))
        rows = max(first + len(part) for first, part in parts) + self._rows(REST_S)
        scene.true_ue = np.zeros((rows, len(self.gauges)))
        for first, part in parts:
            scene.true_ue[first : first + len(part)] += part[:, scene.columns]

    def _logged(self, scene: Scene, faults: Sequence[Fault]) -> Record:
        """Return the record that the logger makes of the scene, with zero, drift and noise."""
        first_row, true_ue = self._rows(scene.start_s), scene.true_ue
        seconds = (first_row + np.arange(len(true_ue))) / self.rate_hz
        # The gauges belong to the bridge, and are the same whatever the traffic's seed.
        gauges = np.random.default_rng(0).uniform([-300, 0.5], [300, 1], (len(GAUGES), 2))
        zero_ue, exposure = gauges[scene.columns].T
        day = 2 * np.pi * (seconds + self.start_ns / NS_PER_S % DAY_S) / DAY_S
        drift_ue = np.outer(-np.cos(day), exposure * _DAILY_SWING_UE / 2)
        noise = np.random.default_rng([self.seed, 2, first_row]).normal(size=true_ue.shape)
        scene.read_ue = true_ue + zero_ue + drift_ue + self.noise_ue * noise
        scene.seconds, scene.logged_hz = seconds, self.rate_hz
        scene.zero_ue, scene.response = zero_ue + drift_ue[0], np.ones(len(self.gauges))
        _after(Stage.READING, faults, scene)

        shown = [index for index, name in enumerate(self.gauges) if name not in self.hidden]
        channels = tuple(self.gauges[index] for index in shown)
        read_ue = np.round(scene.read_ue[:, shown], 2)
        frame = Frame(self._times_ns(scene.seconds), scene.logged_hz, channels, read_ue)
        truth = Frame(self._times_ns(seconds), self.rate_hz, self.gauges, true_ue)
        return Record(frame if len(frame) else None, truth, tuple(scene.runs))

    def _times_ns(self, seconds: FloatArray) -> IntArray:
        offsets_us: IntArray = np.rint(seconds * 1e6).astype(np.int64)
        return self.start_ns + offsets_us * 1000


def _after(stage: Stage, faults: Sequence[Fault], scene: Scene) -> Scene:
    """Let this stage's faults act on the scene, and return it."""
    for fault in faults:
        if fault.kind.stage is stage and fault.kind.apply is not None:
            fault.kind.apply(fault, scene)
    return scene
