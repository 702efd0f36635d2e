"""What a simulated fault is, and the stretch of a recording that it acts on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from ingest.frame import FloatArray
from shm.simulation.response import Run
from shm.simulation.trains import weight_rank

REST_S = 3.0
"""A triggered logger records this long before and after a train."""
_LOADED_SHARE = 0.05


class Stage(Enum):
    """What a fault changes. The stages follow each other in this order."""

    TIMETABLE = auto()
    TRAIN = auto()
    TRUE_STRAIN = auto()
    READING = auto()


@dataclass(eq=False)
class Scene:
    """One stretch of the recording, which each stage fills in and its faults change."""

    number: int
    """Of its train, from 0; with no train, of the next one."""
    start_s: float
    """Since the recording began."""
    rate_hz: float
    load_factor: float
    columns: list[int]
    """Which of the span's gauges are simulated."""
    runs: list[Run] = field(default_factory=list)
    true_ue: FloatArray = field(init=False)
    read_ue: FloatArray = field(init=False)
    seconds: FloatArray = field(init=False)
    """Of each row of `read_ue`, since the recording began."""
    logged_hz: float = field(init=False)
    zero_ue: FloatArray = field(init=False)
    """What each gauge reads at rest."""
    response: FloatArray = field(init=False)
    """The share of the true strain that each gauge still feels."""

    @property
    def has_train(self) -> bool:
        return any(not run.train.is_truck for run in self.runs)

    def weight_rank(self) -> float:
        """Return the share of all trains that are lighter than its heaviest."""
        return max(weight_rank(run.train, self.load_factor) for run in self.runs)

    def loaded_s(self) -> tuple[float, float]:
        """Return when the load is first and last felt."""
        load_ue = np.abs(self.true_ue).max(axis=1)
        rows = np.flatnonzero(load_ue >= _LOADED_SHARE * load_ue.max())
        return self.start_s + rows[0] / self.rate_hz, self.start_s + rows[-1] / self.rate_hz


@dataclass(eq=False)
class Fault:
    """A fault as it was asked for, and what it remembers during one recording."""

    kind: "FaultKind"
    size: float
    options: Mapping[str, float]
    columns: list[int]
    """The simulated gauges that have it."""
    first_train: int
    chosen_trains: frozenset[int]
    """Of a fault that strikes `count` times."""
    rng: np.random.Generator
    began_s: float | None = None
    lasting_ue: float = 0.0

    def strikes(self, scene: Scene) -> bool:
        """Tell whether the scene has a train that `count` and `heaviest` pick."""
        if not scene.has_train:
            return False
        if "count" in self.options and scene.number not in self.chosen_trains:
            return False
        return scene.weight_rank() >= 1 - self.options.get("heaviest", 1)


@dataclass(frozen=True)
class Range:
    """The default of a number, and the values that it may take."""

    default: float
    least: float
    most: float


@dataclass(frozen=True)
class FaultKind:
    """One entry of the registry."""

    name: str
    what: str
    """What happens, with SIZE and each `option` named."""
    size: Range
    stage: Stage
    apply: Callable[[Fault, Scene], None] | None = None
    """None for a fault of the timetable, which `timetable.py` looks up by name."""
    options: Mapping[str, Range] = field(default_factory=dict)
    gauges: str = ""
    """Which gauges have it unless some are named: "first", "all" or "half". Empty if none can."""
    starts_midway: bool = False
