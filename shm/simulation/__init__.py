"""A simulated two-track bridge, which the demo, the tests and the benchmarks share."""

from shm.simulation.span import GAUGES, HIDDEN, TRACKS
from shm.simulation.stream import Record, Simulation

__all__ = ["GAUGES", "HIDDEN", "TRACKS", "Record", "Simulation"]
