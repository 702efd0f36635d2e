"""Which sensors arrive together, and which of their samples are new.

A logger is a set of sensors that have never come apart. It needs no name: each has its own record
of the times received, so that one's rows are not taken for a repeat of another's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ingest import join
from ingest.frame import BoolArray, Frame
from shm.config.renames import present_ids
from shm.intake.channel_map import ChannelMap
from shm.intake.duplicates import DuplicateFilter
from shm.intake.provenance import Provenance
from shm.store import facts
from shm.store.connection import Database
from shm.store.intervals import Intervals
from shm.util.times import DAY_NS


@dataclass(frozen=True)
class NewSamples:
    """An unbroken run of new samples."""

    frame: Frame
    conflicts: bool = False
    """Its logger has sent other values for these times."""
    beside_others: bool = False
    """Another logger has sent its own channels for these times."""


class LoggerGroups:
    """Groups the sensors by logger, and gives each group a duplicate filter of its own."""

    def __init__(
        self, db: Database, channels: ChannelMap, provenance: Provenance, several_topics: bool
    ) -> None:
        self._provenance = provenance
        self._db, self._channels, self._several_topics = db, channels, several_topics
        stored, renames = db.get(facts.LOGGER_GROUPS), channels.renames
        ids = iter(present_ids([name for names in stored for name in names], renames))
        self._members = [[next(ids) for _ in names] for names in stored]
        self._filters = [DuplicateFilter(db, n, provenance, renames) for n in range(len(stored))]
        self._joined_ns: int | None = db.get(facts.LAST_JOINED_NS)
        self._present: tuple[str, ...] = ()
        self._senders: list[tuple[DuplicateFilter, BoolArray, BoolArray]] = []
        """For the channels last seen: each logger's filter, its columns, and those to compare."""

    @property
    def joining(self) -> bool:
        """Whether samples that are absent may be on their way from another logger."""
        return self._several_topics or self._joined_ns is not None

    def last_times_ns(self) -> list[int]:
        """Return the last time of each logger that has sent within a day of the newest."""
        lasts_ns = [each.last_ns for each in self._filters if each.last_ns is not None]
        return [last_ns for last_ns in lasts_ns if last_ns > max(lasts_ns) - DAY_NS]

    def new_samples(self, frame: Frame) -> Iterator[NewSamples]:
        """Yield the new parts of a frame that the channel map has just aligned."""
        if self._channels.present != self._present or frame.strain_ue.shape[1] != self._width:
            self._regroup()
        for piece in self._with_values(frame):
            filled = piece.filled()
            senders = [s for s in self._senders if filled[s[1]].any()]
            yield from self._filter(piece, senders or self._senders)
        if self._joined_ns is not None and frame.times_ns[0] - self._joined_ns > DAY_NS:
            self._joined_ns = None

    def renamed(self, frame: Frame) -> Frame:
        return self._channels.renamed(frame)

    def aligned(self, frame: Frame) -> Frame:
        """Give a frame from before the sensors changed a column for each of today's."""
        names = tuple(sensor.id for sensor in self._channels.sensors)
        if (frame := self.renamed(frame)).channels == names:
            return frame
        columns = [frame.channels.index(n) if n in frame.channels else -1 for n in names]
        strain_ue = np.c_[frame.strain_ue, np.full(len(frame), np.nan)][:, columns]
        return replace(frame, channels=names, strain_ue=strain_ue)

    def join(self, frames: Sequence[Frame], start_ns: int, end_ns: int) -> list[Frame]:
        """Join the loggers' frames into rows that have every sensor, between these times."""
        apart = []
        for frame in map(self.renamed, frames):
            for members in self._members:
                columns = [c for c, name in enumerate(frame.channels) if name in members]
                strain_ue = frame.strain_ue[:, columns]
                if (sent := np.asarray(~np.isnan(strain_ue).all(axis=1))).any():
                    channels = tuple(frame.channels[column] for column in columns)
                    apart.append(replace(frame, channels=channels, strain_ue=strain_ue).rows(sent))
        joined = join.join(apart, start_ns, end_ns, [s.id for s in self._channels.sensors])
        return [piece for frame in joined for piece in self.aligned(frame).split_at_gaps()]

    def save(self) -> None:
        self._db.put(facts.LAST_JOINED_NS, self._joined_ns)
        for each in self._filters:
            each.save()

    @property
    def _width(self) -> int:
        return len(self._senders[0][1]) if self._senders else 0

    def _with_values(self, frame: Frame) -> list[Frame]:
        """Split a frame at its gaps. Many empty rows are one, or they would bar a backfill."""
        if not np.isnan(frame.strain_ue[:: max(1, int(frame.rate_hz / 2))]).all(axis=1).any():
            return frame.split_at_gaps()
        empty = np.asarray(np.isnan(frame.strain_ue).all(axis=1))
        changes = np.flatnonzero(empty[1:] != empty[:-1]) + 1
        for first, past in pairwise([0, *changes.tolist(), len(frame)]):
            empty[first:past] &= past - first >= min(frame.rate_hz / 2, len(frame))
        for run in _runs(frame, empty):
            self._provenance.count(facts.EMPTY_SAMPLES, run, len(run))
        return frame.rows(~empty).split_at_gaps() if not empty.all() else []

    def _filter(
        self, piece: Frame, senders: list[tuple[DuplicateFilter, BoolArray, BoolArray]]
    ) -> Iterator[NewSamples]:
        results = [each.filter(piece, compared) for each, _, compared in senders]
        for held in results[0].released:
            self._provenance.withdraw_repeats(held)
            yield NewSamples(self.aligned(held), conflicts=True)
        conflicts = any(each.conflicts for each in results)
        if len(self._members) == 1 and results[0].new.all():
            yield NewSamples(piece, conflicts)
            return
        new = np.array([each.new for each in results])
        for run in _runs(piece, np.asarray(~new.any(axis=0))):
            self._provenance.count_against_stored(facts.REPEATED_SAMPLES, run, len(run))
        beside = np.zeros(len(piece), dtype=bool)
        if len(self._members) > 1:
            unknown = ~np.array([each.known for each in results])
            beside = unknown.any(axis=0) & Intervals(self._db, "received").holds(piece)
        kinds = np.vstack([new, beside])
        changes = np.flatnonzero((kinds[:, 1:] != kinds[:, :-1]).any(axis=0)) + 1
        for run, row in zip(piece.split(changes), np.r_[0, changes], strict=True):
            if new[:, row].any():
                old = [
                    columns for (_, columns, _), n in zip(senders, new, strict=True) if not n[row]
                ]
                strain_ue = np.where(np.any(old, axis=0), np.nan, run.strain_ue)
                if beside[row]:
                    self._joined_ns = int(run.times_ns[0])
                yield NewSamples(replace(run, strain_ue=strain_ue), conflicts, bool(beside[row]))

    def _regroup(self) -> None:
        """Split any group that has come apart, and start one for sensors that are new."""
        self._present, members = self._channels.present, self._members
        for number, names in enumerate(list(members)):
            absent = [name for name in names if name not in self._present]
            if absent and len(absent) < len(names):
                members[number] = [name for name in names if name in self._present]
                members.append(absent)
                self._filters.append(self._filters[number].copy_as(len(self._filters)))
        known = {name for names in members for name in names}
        if new := [name for name in self._present if name not in known]:
            members.append(new)
            number, renames = len(self._filters), self._channels.renames
            self._filters.append(DuplicateFilter(self._db, number, self._provenance, renames))
        self._db.put(facts.LOGGER_GROUPS, members)
        sensors = self._channels.sensors
        permanent = np.array([not sensor.virtual for sensor in sensors])
        self._senders = []
        for each, names in zip(self._filters, members, strict=True):
            if names[0] in self._present:
                columns = np.array([sensor.id in names for sensor in sensors])
                self._senders.append((each, columns, columns & permanent))
        # Beside a permanent gauge, a virtual sensor's column decides nothing.
        self._senders = [s for s in self._senders if s[2].any()] or [
            (each, columns, columns) for each, columns, _ in self._senders
        ]


def _runs(frame: Frame, marked: BoolArray) -> list[Frame]:
    """Return each run of marked rows."""
    return frame.split(np.flatnonzero(marked[1:] != marked[:-1]) + 1)[not marked[0] :: 2]
