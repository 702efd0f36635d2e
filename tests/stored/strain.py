"""Simulated strain for the samples, as files and as JSON frames."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

HZ = 20
STEP_MS = 1000 // HZ
START_MS = 1_704_067_200_000  # 2024-01-01
TRAIN_S = 6
# Each gauge's gain under a train on track 1 and on track 2, and its zero in µε.
GAUGES = {
    "A": (1.0, 0.2, 310),
    "B": (-0.8, -0.15, -1200),
    "C": (0.15, 0.9, 45),
    "D": (0.2, 0.7, 900),
    "E": (0.6, 0.1, -70),
    "V": (0.9, 0.25, 15),
}


@dataclass(frozen=True)
class Record:
    """Rows at a steady rate, with a column in µε for each name."""

    start_ms: int
    columns: dict

    def __len__(self):
        return len(next(iter(self.columns.values())))

    @property
    def times_ms(self):
        return self.start_ms + STEP_MS * np.arange(len(self))

    def rows(self, first, past):
        columns = {name: values[first:past] for name, values in self.columns.items()}
        return Record(self.start_ms + STEP_MS * first, columns)

    def only(self, names):
        return replace(self, columns={name: self.columns[name] for name in names})

    def with_column(self, name, values):
        return replace(self, columns=self.columns | {name: values + np.zeros(len(self))})

    def messages(self, rows=HZ):
        return [self.rows(first, first + rows).message() for first in range(0, len(self), rows)]

    def message(self):
        frame = {"t0": f"{np.datetime64(self.start_ms, 'ms')}Z", "rate_hz": HZ}
        frame |= {"unit": "microstrain", "channels": list(self.columns)}
        return json.dumps(frame | {"samples": self._table()})

    def write_csv(self, folder):
        lines = [",".join(["time", *(f"{name} (microstrain)" for name in self.columns)])]
        for time, row in zip(self.times_ms.astype("M8[ms]"), self._table(), strict=True):
            lines.append(",".join([f"{time}Z", *map(str, row)]))
        Path(folder).mkdir(parents=True, exist_ok=True)
        Path(folder, f"{self.start_ms}.csv").write_text("\n".join(lines) + "\n")

    def _table(self):
        return np.column_stack(list(self.columns.values())).tolist()


def simulated(seed, start_s, seconds, trains):
    """`trains` are each a start in seconds from the first row, a track and a peak in µε."""
    rng, time_s = np.random.default_rng(seed), np.arange(seconds * HZ) / HZ
    columns = {name: rng.normal(zero, 0.5, len(time_s)) for name, (*_, zero) in GAUGES.items()}
    for at_s, track, peak_ue in trains:
        load = peak_ue * np.interp(time_s - at_s, [0, 1, TRAIN_S - 1, TRAIN_S], [0, 1, 1, 0])
        axles_hz = rng.uniform(1.1, 1.6)
        for place, (name, gains) in enumerate(GAUGES.items()):
            axles = 0.9 + 0.1 * np.sin(2 * np.pi * axles_hz * time_s + 0.3 * place)
            columns[name] += gains[track - 1] * rng.normal(1, 0.005) * load * axles
    rounded = {name: values.round(2) for name, values in columns.items()}
    return Record(START_MS + round(1000 * start_s), rounded)


def triggered(seed, start_s, peak_ue, track=1):
    """One train, with 3 s of rest on either side."""
    return simulated(seed, start_s, TRAIN_S + 6, [(3, track, peak_ue)])
