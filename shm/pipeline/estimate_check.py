"""Whether a stored passage's estimates still hold, now that the config's events are as they are."""

from bisect import bisect_right
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property

from ingest.frame import NS_PER_S
from ingest.health import Health
from shm.config.basis import AssessmentBasis
from shm.pipeline.corrections import Doubt, ModelCorrections
from shm.store import corrections, models
from shm.store.connection import Database
from shm.store.corrections import Corrections


@dataclass(frozen=True, eq=False)
class Changes:
    """What the events have changed since a passage was estimated, by the sensors' present ids."""

    inputs: frozenset[str]
    """The gauges that would now be corrected in another way."""
    rescaled: frozenset[str]
    """The sensors whose estimates would now be scaled in another way."""
    doubts: Mapping[str, Doubt]
    """The sensors that its model cannot be trusted to estimate."""
    every: Doubt | None = None
    """Set if that goes for all of them."""

    def doubt(self, sensor: str, read: Collection[str]) -> Doubt | None:
        """Return why a sensor's estimate does not hold, given the gauges that gave a reading."""
        outdated = sensor in self.rescaled or not self.inputs.isdisjoint(read)
        return self.every or self.doubts.get(sensor) or (Doubt.INPUTS if outdated else None)


def was_read(health: str, source: str | None) -> bool:
    """Tell from a stored result whether the sensor's own gauge gave a reading."""
    return source == "measured" or health == Health.INCONSISTENT


class EstimateCheck:
    """Compares passages with the config. Passages between the same events share one answer."""

    def __init__(self, db: Database, basis: AssessmentBasis) -> None:
        self._db, self._basis = db, basis
        self._models: dict[str, ModelCorrections | None] = {}
        self._changes: dict[Hashable, Changes | None] = {}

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

    def changes(self, stored: str | None, model: str, start_ns: int, end_ns: int) -> Changes | None:
        """Return what has changed for a passage with these stored corrections, if anything has."""
        edges_s = self._edges_s
        among = bisect_right(edges_s, start_ns / NS_PER_S), bisect_right(edges_s, end_ns / NS_PER_S)
        if (key := (model, stored, among)) not in self._changes:
            self._changes[key] = self._compare(corrections.unpack(stored), model, start_ns, end_ns)
        return self._changes[key]

    def _compare(self, used: Corrections, name: str, start_ns: int, end_ns: int) -> Changes | None:
        if (model := self.model(name)) is None:
            return (
                Changes(frozenset(), frozenset(), {}, Doubt.NO_MODEL)
                if used or self._edges_s
                else None
            )
        due, ids = model.corrections(start_ns, end_ns), model.id_of
        inputs = frozenset(ids[gauge] for gauge in differing(used.inputs, due.inputs))
        rescaled = frozenset(ids[gauge] for gauge in differing(used.estimates, due.estimates))
        doubts = model.doubts(start_ns)
        return Changes(inputs, rescaled, doubts) if inputs or rescaled or doubts else None

    @cached_property
    def _edges_s(self) -> list[float]:
        timelines = [
            d.timeline for d in (*self._basis.details.values(), self._basis.default_detail)
        ]
        spans = [span for t in timelines for span in (*t.gains, *t.exclusions, *t.strengthenings)]
        return sorted({time_s for span in spans for time_s in span[:2]})


def differing(one: Mapping[str, float], other: Mapping[str, float]) -> set[str]:
    """Return the names whose factors differ. One that is left out is 1."""
    return {name for name, _ in one.items() ^ other.items()}
