"""The strain that a moving train causes in the span."""

from dataclasses import dataclass

import numpy as np

from ingest.frame import FloatArray
from shm.simulation.span import ELEMENT_M, NODES, SPAN_M, STRINGERS_OF_TRACK, Span
from shm.simulation.trains import Train

_DAMPING = 0.025
_RING_DOWN_S = 2.0


@dataclass(frozen=True, eq=False)
class Run:
    """One train's crossing of the span."""

    train: Train
    track: int
    speed_m_per_s: float
    eastbound: bool
    roughness: float = 1.0
    """Scales the rocking of the cars and the bounce of the wheels; 0 is a perfect ride."""


def strain_of(span: Span, run: Run, rate_hz: float, rng: np.random.Generator) -> FloatArray:
    """Return the strain in µε, shaped (rows, gauges).

    It runs from when the train's front reaches the span until the vibration has died out.
    """
    crossing_s = (run.train.behind_m[-1] + SPAN_M) / run.speed_m_per_s
    rows = round((crossing_s + _RING_DOWN_S) * rate_hz)
    forces_n = _nodal_forces_n(run, rows, rate_hz, rng)
    stringers = list(STRINGERS_OF_TRACK[run.track])
    static_ue = forces_n @ span.influence_ue_per_n[stringers].reshape(2 * NODES, -1)

    # Each mode adds what its dynamic response exceeds its static one by.
    sampled = span.mode_rad_per_s < 0.9 * np.pi * rate_hz
    natural = span.mode_rad_per_s[sampled]
    modal_forces = forces_n @ span.mode_shapes[stringers].reshape(2 * NODES, -1)[:, sampled]
    size = 1 << int(rows + 4 * rate_hz).bit_length()
    forcing = 2 * np.pi * np.fft.rfftfreq(size, 1 / rate_hz)[:, None]
    excess = 1 / (natural**2 - forcing**2 + 2j * _DAMPING * natural * forcing) - 1 / natural**2
    spectrum = (np.fft.rfft(modal_forces, size, axis=0) * excess) @ span.mode_strain_ue[sampled]
    return np.asarray(static_ue + np.fft.irfft(spectrum, size, axis=0)[:rows])


def _nodal_forces_n(run: Run, rows: int, rate_hz: float, rng: np.random.Generator) -> FloatArray:
    """Return the wheels' forces, shaped (rows, nodes of both stringers).

    Cars lean and rock, so the two stringers never share the load equally.
    """
    train, seconds = run.train, np.arange(rows) / rate_hz
    along_m = run.speed_m_per_s * seconds[:, None] - train.behind_m
    row, axle = np.nonzero((along_m >= 0) & (along_m < SPAN_M))
    along_m = along_m[row, axle] if run.eastbound else SPAN_M - along_m[row, axle]

    def swaying(size: float, low_hz: float, high_hz: float, count: int) -> FloatArray:
        """Return a sine of its own size, frequency and phase for each vehicle or each axle."""
        owner = axle if count == len(train.axles_kn) else train.vehicle[axle]
        hz, phase = rng.uniform(low_hz, high_hz, count), rng.uniform(0, 2 * np.pi, count)
        wave = np.sin(2 * np.pi * hz[owner] * seconds[row] + phase[owner])
        return np.asarray(run.roughness * rng.normal(0, size, count)[owner] * wave)

    vehicles, axles = int(train.vehicle[-1]) + 1, len(train.axles_kn)
    lean = run.roughness * rng.normal(0, 0.03, vehicles)[train.vehicle[axle]]
    lean = lean + swaying(0.05, 0.6, 1.5, vehicles)
    half_n = 500 * train.axles_kn[axle] * (1 + swaying(0.04, 1.5, 3.0, vehicles))
    node = np.minimum(along_m // ELEMENT_M, NODES - 2).astype(np.int64)
    past = along_m / ELEMENT_M - node
    forces_n = np.zeros(rows * 2 * NODES)
    for side, sign in enumerate((1, -1)):
        wheel_n = half_n * (1 + sign * lean + swaying(0.03, 6.0, 9.0, axles))
        cell = (row * 2 + side) * NODES + node
        np.add.at(forces_n, cell, wheel_n * (1 - past))
        np.add.at(forces_n, cell + 1, wheel_n * past)
    return forces_n.reshape(rows, 2 * NODES)
