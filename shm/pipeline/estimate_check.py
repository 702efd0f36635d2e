"""Whether a stored passage's estimates still hold, now that the config's events are as they are."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ingest.frame import NS_PER_S
from shm.config.basis import AssessmentBasis
from shm.pipeline.analysis import AnalysedPassage
from shm.pipeline.corrections import Doubt, ModelCorrections
from shm.store import corrections, models
from shm.store.connection import Database
from shm.store.corrections import Corrections


@dataclass(frozen=True, eq=False)
class Doubts:
    """Why a passage's estimates do not hold. Passages between the same events share one."""

    by_sensor: Mapping[str, Doubt] = field(default_factory=dict)
    of_the_others: Doubt | None = None
    outdated: bool = False
    """Analysing the passage again would give other results."""

    def of(self, sensor: str) -> Doubt | None:
        return self.by_sensor.get(sensor, self.of_the_others)


@dataclass(frozen=True, eq=False)
class _Change:
    """What the events have changed for some passages."""

    inputs: Sequence[str] = ()
    """Every id of the gauges that would now be corrected in another way."""
    if_read: Doubts | None = None
    """For a passage in which one of those gave a reading."""
    otherwise: Doubts | None = None


class EstimateCheck:
    """Compares the corrections that passages were estimated with to those of the config."""

    def __init__(
        self,
        db: Database,
        basis: AssessmentBasis,
        revised: Mapping[int, AnalysedPassage] | None = None,
    ) -> None:
        self._db, self._basis = db, basis
        self.revised = revised or {}
        """The passages that a reader has analysed again, which stand for the stored ones."""
        self._models: dict[str, ModelCorrections | None] = {}
        self._changes: dict[Hashable, _Change] = {}

    def model(self, name: str) -> ModelCorrections | None:
        """Return how the events bear on a model, or None if its file cannot be read."""
        if name not in self._models:
            campaign = models.campaign_of(self._db, name)
            self._models[name] = ModelCorrections(campaign, self._basis) if campaign else None
        return self._models[name]

    def concerned(self) -> bool:
        """Tell whether any event bears on the estimates, or ever did."""
        if self._edges_s or corrections.any_stored(self._db):
            return True
        known = (models.campaign_of(self._db, n) for n in models.names(models.state_of(self._db)))
        return any(each is not None and each.gains is not None for each in known)

    def doubts(self, numbers: Sequence[int] | None = None) -> dict[int, Doubts]:
        """Return the doubts on those of these passages that have any; by default, of all."""
        alike: dict[_Change, list[int]] = defaultdict(list)
        for number, model, stored, start_ns, end_ns in corrections.of_passages(self._db, numbers):
            if (again := self.revised.get(number)) is None:
                used = model, stored
            else:
                used = again.record.model or model, corrections.pack(again.corrections)
            alike[self._change(*used, start_ns, end_ns)].append(number)
        found: dict[int, Doubts] = {}
        for change, group in alike.items():
            if change.otherwise:
                found |= dict.fromkeys(group, change.otherwise)
            if change.if_read:
                read = corrections.with_a_reading(self._db, group, change.inputs)
                found |= dict.fromkeys(read, change.if_read)
        return found

    def _change(self, model: str, stored: str | None, start_ns: int, end_ns: int) -> _Change:
        edges_s = self._edges_s
        among = bisect_right(edges_s, start_ns / NS_PER_S), bisect_right(edges_s, end_ns / NS_PER_S)
        if (key := (model, stored, among)) not in self._changes:
            self._changes[key] = self._compare(model, corrections.unpack(stored), start_ns, end_ns)
        return self._changes[key]

    def _compare(self, name: str, used: Corrections, start_ns: int, end_ns: int) -> _Change:
        if (model := self.model(name)) is None:
            unknown = Doubts(of_the_others=Doubt.NO_MODEL, outdated=True)
            return _Change(otherwise=unknown if used or self._edges_s else None)
        due = model.corrections(start_ns, end_ns)
        inputs = [model.id_of[gauge] for gauge in _differing(used.inputs, due.inputs)]
        rescaled = [model.id_of[gauge] for gauge in _differing(used.estimates, due.estimates)]
        doubts = dict.fromkeys(rescaled, Doubt.INPUTS) | model.doubts(start_ns)
        return _Change(
            [name for each in inputs for name in (each, *self._basis.detail(each).former_ids)],
            Doubts(doubts, Doubt.INPUTS, outdated=True) if inputs else None,
            Doubts(doubts, outdated=bool(rescaled)) if doubts else None,
        )

    @cached_property
    def _edges_s(self) -> list[float]:
        timelines = self._basis.timelines
        spans = [span for t in timelines for span in (*t.gains, *t.exclusions, *t.strengthenings)]
        return sorted({time_s for span in spans for time_s in span[:2]})


def _differing(one: Mapping[str, float], other: Mapping[str, float]) -> set[str]:
    """Return the names whose factors differ. One that is left out is 1."""
    return {name for name, _ in one.items() ^ other.items()}
