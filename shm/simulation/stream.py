"""Traffic on the simulated bridge, as its logger would record it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ingest.frame import NS_PER_S, FloatArray, Frame
from reliability.traffic import DAY_S
from shm.simulation.response import Run, strain_of
from shm.simulation.span import GAUGES, build_span
from shm.simulation.trains import random_train

DEFAULT_START_NS = 1_704_067_200 * NS_PER_S  # 2024-01-01
_REST_S = 3.0
_LEAST_HEADWAY_S = 15.0
_QUIET_PIECE_S = 300.0
_DAILY_SWING_UE = 60.0


@dataclass(frozen=True, eq=False)
class Record:
    """One stretch of simulated data, with the true strain and the trains behind it."""

    frame: Frame
    """What the logger reads: the load's strain, and each gauge's zero, drift and noise."""
    true_ue: FloatArray
    """The load's strain alone, at every gauge, hidden or not."""
    runs: tuple[Run, ...]
    """The trains in it: none, one, or two that meet on the span."""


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

    def frames(self) -> Iterator[Frame]:
        return (record.frame for record in self.records())

    def records(self) -> Iterator[Record]:
        timetable = np.random.default_rng([self.seed, 0])
        row, due_s = 0, 0.0
        for number in range(self.trains):
            first_row = max(round(due_s * self.rate_hz), row + self._rows(_LEAST_HEADWAY_S))
            while self.continuous and row < first_row:
                rows = min(first_row - row, self._rows(_QUIET_PIECE_S))
                yield self._logged(row, np.zeros((rows, len(GAUGES))), ())
                row += rows
            true_ue, runs = self._passage(np.random.default_rng([self.seed, 1, number]))
            yield self._logged(first_row, true_ue, runs)
            row = first_row + len(true_ue)
            due_s += timetable.exponential(DAY_S / self.trains_per_day)

    def _rows(self, seconds: float) -> int:
        return round(seconds * self.rate_hz)

    def _passage(self, rng: np.random.Generator) -> tuple[FloatArray, tuple[Run, ...]]:
        """Draw one passage, and return its true strain and its trains."""
        first_track = int(rng.integers(1, 3))
        tracks = [first_track, 3 - first_track][: 1 + (rng.random() < self.meeting_share)]
        runs, parts, first_row = [], [], self._rows(_REST_S)
        for track in tracks:
            train, speed_m_per_s = random_train(rng, self.load_factor)
            runs.append(Run(train, track, speed_m_per_s, eastbound=bool(rng.integers(2))))
            parts.append((first_row, strain_of(build_span(), runs[-1], self.rate_hz, rng)))
            first_row += round(len(parts[-1][1]) * rng.uniform(0.1, 0.6))
        rows = max(first + len(part) for first, part in parts) + self._rows(_REST_S)
        true_ue = np.zeros((rows, len(GAUGES)))
        for first, part in parts:
            true_ue[first : first + len(part)] += part
        return true_ue, tuple(runs)

    def _logged(self, first_row: int, true_ue: FloatArray, runs: tuple[Run, ...]) -> Record:
        """Return the record that the logger makes of this strain, with zero, drift and noise."""
        seconds = (first_row + np.arange(len(true_ue))) / self.rate_hz
        # The gauges belong to the bridge, and are the same whatever the traffic's seed.
        zero_ue, exposure = np.random.default_rng(0).uniform([-300, 0.5], [300, 1], (20, 2)).T
        day = 2 * np.pi * (seconds + self.start_ns / NS_PER_S % DAY_S) / DAY_S
        drift_ue = np.outer(-np.cos(day), exposure * _DAILY_SWING_UE / 2)
        noise = np.random.default_rng([self.seed, 2, first_row]).normal(size=true_ue.shape)
        read_ue = np.round(true_ue + zero_ue + drift_ue + self.noise_ue * noise, 2)
        shown = [index for index, name in enumerate(GAUGES) if name not in self.hidden]
        times_ns = self.start_ns + np.rint(seconds * 1e6).astype(np.int64) * 1000
        channels = tuple(GAUGES[index] for index in shown)
        return Record(Frame(times_ns, self.rate_hz, channels, read_ue[:, shown]), true_ue, runs)
