"""The watch over a ledger's gauges: a function of its passages, the config and acknowledgements."""

import hashlib
import json
import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ingest.frame import NS_PER_S
from reliability.response.levels import LEARNING_DAYS, first_changed
from reliability.response.make_up import make_up
from reliability.response.quantiles import held
from reliability.response.watch import Acknowledged, Change, Watch
from shm.alerts.response_rule import ResponseChange
from shm.alerts.state import Rule
from shm.config.basis import AssessmentBasis
from shm.pipeline.response_readings import StoredReadings
from shm.store import facts, responses
from shm.store.connection import Database
from shm.store.passages import EARLIEST_NS, LATEST_NS
from shm.store.responses import Stretch

# Raise this when a correction changes the stored days or factors.
_METHOD = 1


def basis_key(basis: AssessmentBasis) -> str:
    """Return a digest of all that the watch takes from a config."""
    details = sorted({"": basis.default_detail, **basis.details}.items())
    parts = [
        (name, each.former_ids, t.gains, t.strengthenings, t.exclusions, t.renewals_s)
        for name, each in details
        for t in [each.timeline]
    ]
    return hashlib.sha256(json.dumps([_METHOD, parts]).encode()).hexdigest()


class ResponseRecord:
    """The days of a ledger, and what the watch finds in them. Only `save` writes."""

    def __init__(
        self,
        db: Database,
        basis: AssessmentBasis,
        sensors: Sequence[str] | None = None,
        changed_ns: int = LATEST_NS,
    ) -> None:
        """Take the stored days that end before `changed_ns`, if they hold, and add the rest."""
        if sensors is None:
            sensors = list(basis.details) if basis.lists_sensors else db.get(facts.SENSORS)
        self._db, self._basis, self.gauges = db, basis, sorted(sensors)
        self._readings = StoredReadings(db, basis, self.gauges)
        self._key = [basis_key(basis), *self.gauges]
        ends_ns, days = (
            responses.days(db) if db.get(facts.RESPONSE_BASIS) == self._key else ([], [])
        )
        kept = bisect_left(ends_ns, changed_ns)
        # The days on which patterns were learned were measured by those patterns.
        learned = (n + 1 - LEARNING_DAYS for n in range(kept, len(days)) if days[n].learned)
        kept = min(kept, next(learned, kept))
        self._all_ends_ns, self._all_days = ends_ns[:kept], days[:kept]
        self._unchanged = max(kept + 1 - LEARNING_DAYS, 0)
        if len(self.gauges) > 1:
            self._readings.add_days(self._all_ends_ns, self._all_days)
        self._places = [n for n, day in enumerate(self._all_days) if day.trains]
        self.ends_ns = [self._all_ends_ns[n] for n in self._places]
        """Of the days that the watch has: those on which gauges could be compared."""
        self.acknowledged = [
            Acknowledged(
                self.gauges.index(name),
                seen["until_ns"] / NS_PER_S,
                math.log(seen["ratio"]),
                seen["onset_ns"] / NS_PER_S,
            )
            for stored, seen in responses.acknowledged(db, Rule.RESPONSE_CHANGED)
            if (name := basis.present_id(stored)) in self.gauges
        ]

    @cached_property
    def watch(self) -> Watch | None:
        """None until there is a day to compare."""
        if not (days := [self._all_days[n] for n in self._places]):
            return None
        timelines = (self._basis.detail(name).timeline for name in self.gauges)
        return Watch(
            days,
            np.array(self.ends_ns) / NS_PER_S,
            self.acknowledged,
            [(gauge, at_s) for gauge, each in enumerate(timelines) for at_s in each.renewals_s],
        )

    @cached_property
    def unexplained(self) -> dict[str, ResponseChange]:
        """The change that holds at each gauge that has one, as of the last whole day."""
        changes = self.watch.changes if self.watch else []
        still_open = (change for change in changes if change.ended is None)
        return dict(each for change in still_open for each in self._described(change))

    @cached_property
    def stretches(self) -> dict[str, list[Stretch]]:
        """The factors and flags of each gauge that has any."""
        if self.watch is None:
            return {}
        made_up, found = make_up(self.watch), {}
        for gauge, name in enumerate(self.gauges):
            by = made_up.by[:, gauge]
            moves = np.flatnonzero(np.diff(by, prepend=0)).tolist()
            sizes = {self._start_ns(day): float(by[day]) for day in moves}
            for day in (day for day, at in made_up.jumps if at == gauge and day > 1):
                # The two days around a sudden fall have the factor before it, or that after it.
                before, after = float(by[day - 2]), float(by[min(day + 1, len(by) - 1)])
                if after > before:
                    sizes |= {self._start_ns(day - 1): before}
                    sizes.pop(self._start_ns(day), None)
                    sizes[self._onset_ns(gauge, day, before - after)] = after
            since_ns = change.since_ns if (change := self.unexplained.get(name)) else None
            if stretches := list(_stretches(sizes, since_ns)):
                found[name] = stretches
        return found

    def save(self) -> int | None:
        """Store the days and the factors. Return the first time whose factor or flag has moved."""
        first, ends_ns = self._unchanged, self._all_ends_ns
        after_ns = ends_ns[first - 1] if first else EARLIEST_NS
        responses.replace_days(self._db, after_ns, ends_ns[first:], self._all_days[first:])
        self._db.put(facts.RESPONSE_BASIS, self._key)
        return responses.replace_stretches(self._db, self.stretches)

    def _described(self, change: Change) -> Iterator[tuple[str, ResponseChange]]:
        """Yield a change for its gauge, and for the only other one unless that was cleared."""
        name, since_ns = self.gauges[change.gauge], self._start_ns(change.onset)
        if change.sudden and change.onset > 1:
            since_ns = self._onset_ns(change.gauge, change.onset, change.size_when_found)
        other = None if change.partner is None else self.gauges[change.partner]
        times_ns = since_ns, self.ends_ns[change.found], self.ends_ns[-1]
        yield name, ResponseChange(math.exp(change.size), change.sudden, *times_ns, other)
        seen_s = (each.time_s for each in self.acknowledged if each.gauge == change.partner)
        if other is not None and max(seen_s, default=-math.inf) < since_ns / NS_PER_S:
            yield other, ResponseChange(math.exp(-change.size), change.sudden, *times_ns, name)

    def _start_ns(self, day: int) -> int:
        """Return the first time of one of the watch's days."""
        place = self._places[day]
        return self._all_ends_ns[place - 1] + 1 if place else 0

    def _onset_ns(self, gauge: int, day: int, size: float) -> int:
        """Return the start of the first passage, on a day or the one before, to show a step."""
        earlier = self._all_days[: max(self._places[day], self._places[0] + LEARNING_DAYS) + 1]
        patterns = next(each.learned for each in reversed(earlier) if each.learned)
        levels = held(np.array([self._all_days[n].levels for n in self._places[: day - 1]]))[-1]
        starts_ns, _, readings = self._readings.between(
            self._start_ns(day - 1) - 1, self.ends_ns[day]
        )
        first = first_changed(readings, patterns, levels, gauge, size)
        return int(starts_ns[min(first, len(starts_ns) - 1)])


def _stretches(sizes: dict[int, float], unexplained_ns: int | None) -> Iterator[Stretch]:
    """Join the times at which a factor's logarithm moves with the time from which a flag holds."""
    last, size = (0.0, False), 0.0
    for from_ns in sorted({*sizes, unexplained_ns or 0}):
        size = sizes.get(from_ns, size)
        now = size, unexplained_ns is not None and from_ns >= unexplained_ns
        if now != last:
            yield Stretch(from_ns, math.exp(size), now[1])
        last = now
