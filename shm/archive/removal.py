"""Taking an import or a stretch of time out of the ledger, as if it had never been stored."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ingest.frame import Frame
from ingest.health import Health
from shm.alerts.import_rules import check_imports
from shm.archive.heirs import Heirs
from shm.archive.removal_plan import RemovalPlan, plan_removal
from shm.archive.rereads import mark_read_before
from shm.archive.shifted_copies import mark_shifted_copies
from shm.intake import received_times
from shm.pipeline.alert_replay import replay_alerts
from shm.pipeline.assessment import DamageAssessor
from shm.pipeline.monitor import Monitor
from shm.store import (
    contributions,
    facts,
    fingerprints,
    histories,
    imported_files,
    imports,
    influx_outbox,
    passages,
    waveforms,
)
from shm.store.change_log import Change
from shm.store.connection import Database
from shm.store.contributions import (
    DISMISSED,
    FILE,
    NO_IMPORT,
    READ_BEFORE,
    RECEIVED,
    STRESS,
    UNRECORDED,
    Contribution,
    Cut,
)
from shm.store.imports import SourcedPassage
from shm.store.intervals import Intervals, as_of_ns
from shm.store.passages import EARLIEST_NS, LATEST_NS
from shm.util.text import counted, listed
from shm.util.times import format_minute, iso

_COUNTS = (
    facts.SAMPLES,
    facts.REPEATED_SAMPLES,
    facts.UNJOINED_SAMPLES,
    facts.CONFLICTING_SAMPLES,
    facts.EMPTY_SAMPLES,
    facts.MISDATED_SAMPLES,
)
# An heir has these of its own, or gets them from `_hand_over`.
_NEVER_INHERITED = (
    *(fact.name for fact in (facts.REPEATED_SAMPLES, facts.EMPTY_SAMPLES, facts.MISDATED_SAMPLES)),
    FILE,
    READ_BEFORE,
)


class Removal:
    """One removal. Nothing of it is stored until the monitor commits."""

    def __init__(self, db: Database, monitor: Monitor, cut: Cut) -> None:
        """Close what the intake has open on the cut's data, and work out what goes."""
        self._db, self._monitor = db, monitor
        monitor.pause()
        self._ends_the_stream = monitor.intake.segmenter_holds(cut)
        if self._ends_the_stream:
            monitor.pause(for_good=True)
        monitor.intake.save()
        self.plan = plan_removal(db, cut)
        self.notes: list[str] = []

    def run(self) -> None:
        """Remove the data, and work out the figures and the alerts of what is left."""
        db, monitor, plan = self._db, self._monitor, self.plan
        monitor.begin_change("removal", _description(db, plan))
        for number, sources in plan.inherited.items():
            imports.set_sources(db, number, sources)
        marks = [m for m in contributions.of_kind(db, READ_BEFORE) if m.source == plan.cut.source]
        self._take_out(plan.cut, plan.heirs)
        self._hand_over(marks)
        pieces = self._pieces_of_split_trains()
        rests = [rest for each in plan.split + pieces for rest in self._take_out_the_rest(each)]
        for passage in plan.passages + pieces:
            record = passages.get(db, passage.id)
            assert record is not None
            waveforms.delete(db, passage.id)
            passages.delete(db, passage.id, record)
        starts_ns = [each.start_ns for each in plan.passages + pieces]
        starts_ns += plan.times_ns or ()
        if starts_ns:
            self._drop_figures(min(starts_ns))
        self._drop_memory()
        for source, frame in sorted(rests, key=lambda rest: rest[1].times_ns[0]):
            monitor.intake.provenance.source = source
            monitor.feed(_by_column(frame, monitor))
        monitor.pause()
        self._drop_empty_imports()
        check_imports(db, monitor.alerts.state)
        monitor.assess()
        if starts_ns:
            state, assessor = monitor.alerts.state, DamageAssessor(db, monitor.setup.basis)
            with state.closing_by([Change("removal", "")]):
                replay_alerts(db, monitor.setup, state, assessor, with_drop=True)
        monitor.end_change()

    def _take_out(self, cut: Cut, heirs: Heirs) -> None:
        """Take a cut out of the times, the counts and the fingerprints, but for the heirs' part."""
        db = self._db
        taken, gone = contributions.remove(db, cut), []
        if cut == Cut(cut.source) and cut.source is not None:
            taken += contributions.remove_against(db, cut.source)
        for run in taken:
            for part, heir in heirs.split(run):
                if heir is None or run.kind.startswith(_NEVER_INHERITED):
                    gone.append(part)
                elif run.source == cut.source:
                    contributions.add(db, replace(part, source=heir))
                else:
                    contributions.add(db, replace(part, other=heir))
        for run in heirs.still_repeats:
            contributions.add(db, run)
            db.count(facts.REPEATED_SAMPLES, run.count)
        for share in heirs.shares:
            fingerprints.reassign(db, replace(share, source=cut.source), share.source or 0)
        fingerprints.delete(db, cut)
        received_times.take_out(db, gone)
        _uncount(db, gone)

    def _hand_over(self, marks: Sequence[Contribution]) -> None:
        """Record that the heirs' trains count twice wherever the import's did."""
        heirs = self.plan.heirs
        for mark in marks:
            parts = [replace(part, source=n) for part, n in heirs.split(mark) if n is not None]
            mark_read_before(self._db, parts, mark.other or NO_IMPORT)
        for heir in {share.source for share in heirs.shares if share.source}:
            mark_shifted_copies(self._db, heir)

    def _pieces_of_split_trains(self) -> list[SourcedPassage]:
        """Return what a second reading has of the trains on the edge, to be joined to the rest."""
        db, going = self._db, {each.id for each in self.plan.passages}
        found = {
            piece
            for split in self.plan.split
            for piece in imports.passages_in(db, Cut(None, split.start_ns, split.end_ns))
            if piece.id not in going
            and (record := passages.get(db, piece.id))
            and record.incomplete
            and _samples_of(db, piece) is not None
        }
        return sorted(found, key=lambda piece: piece.id)

    def _take_out_the_rest(self, passage: SourcedPassage) -> Iterator[tuple[int, Frame]]:
        """Take out the samples that stay of a passage that goes, and yield them to be fed again."""
        db, sources = self._db, self.plan.inherited.get(passage.id, passage.sources)
        whole, start_ns, until_ns = _samples_of(db, passage), passage.start_ns, passage.end_ns + 1
        for run in contributions.touching(db, RECEIVED, start_ns, passage.end_ns):
            if run.source not in sources:
                continue
            from_ns, past_ns = max(start_ns, run.start_ns), min(until_ns, run.end_ns + 1)
            half_ns = run.step_ns // 2
            cut = Cut(run.source, from_ns - half_ns, past_ns + half_ns)
            self._take_out(cut, Heirs())
            if whole is None:
                self.notes.append(
                    f"The strain of the passage at {format_minute(start_ns)} was not kept whole, "
                    f"so {counted(round((past_ns - from_ns) / 1e9), 'second')} beside the edge "
                    "went with it. Import the file that has them again."
                )
            elif (own := (whole.times_ns >= cut.from_ns) & (whole.times_ns < cut.until_ns)).any():
                yield run.source, whole.rows(own)

    def _drop_figures(self, from_ns: int) -> None:
        """Have the histories and InfluxDB's points worked out again from a time on."""
        db, setup = self._db, self._monitor.setup
        for sensor in self._monitor.intake.sensors:
            histories.delete_from(db, sensor.id, from_ns)
        self._monitor.recorder.mark_changed(from_ns)
        # A stated reference holds for earlier times too.
        reference = any(each.reference for each in setup.basis.timelines)
        influx_outbox.add_purge(db, EARLIEST_NS if reference else from_ns, LATEST_NS)

    def _drop_memory(self) -> None:
        """Drop what the ledger knows of the loggers and their files from the removed data alone."""
        db = self._db
        imported_files.clear(db)
        if self._ends_the_stream:
            db.put(facts.HEALTH_AT_REST, {})
        if not contributions.spans_ns(db, STRESS):
            db.put(facts.STRESS_MODULUS_GPA, None)
        groups = db.get(facts.LOGGER_GROUPS)
        heard = [Intervals(db, "heard", n).last_ns() is not None for n in range(len(groups))]
        unheard = {
            name for names, has in zip(groups, heard, strict=True) if not has for name in names
        }
        db.put(facts.SENSORS, [name for name in db.get(facts.SENSORS) if name not in unheard])
        if as_of_ns(db) is None:
            db.put(facts.LOGGER_GROUPS, [])
            db.put(facts.LAST_JOINED_NS, None)
        self._monitor.intake.reload()

    def _drop_empty_imports(self) -> None:
        db = self._db
        with_data = contributions.spans_ns(db, RECEIVED, facts.REPEATED_SAMPLES.name)
        touched = {self.plan.cut.source, *(run.source for run in self.plan.runs)}
        empty = imports.by_id(db).keys() & touched - with_data.keys()
        for number in empty & contributions.sources(db):
            self._take_out(Cut(number), Heirs())
        for number in empty:
            imports.delete(db, number)


def _description(db: Database, plan: RemovalPlan) -> str:
    cut = plan.cut
    what = (
        f"the data from {iso(cut.from_ns)} until {iso(cut.until_ns)}"
        if cut.source is None
        else f"import {cut.source} ({listed(imports.by_id(db)[cut.source].paths, 2)})"
    )
    return f"Removal of {what}: {counted(plan.trains, 'passage')}"


def _uncount(db: Database, gone: Sequence[Contribution]) -> None:
    """Take the removed contributions out of the running counts."""
    counts = Counter({fact.name: db.get(fact) for fact in _COUNTS})
    counts.update({DISMISSED + reason: n for reason, n in db.get(facts.DISMISSED).items()})
    for run in gone:
        counts[run.kind] -= run.count
    # An earlier release's counts have no times, so they go with the last of its data.
    if any(run.kind == UNRECORDED for run in gone) and not contributions.spans_ns(db, UNRECORDED):
        counts = contributions.totals(db)
    for fact in _COUNTS:
        db.put(fact, max(counts[fact.name], 0))
    reasons = {k.removeprefix(DISMISSED): n for k, n in counts.items() if k.startswith(DISMISSED)}
    db.put(facts.DISMISSED, +Counter(reasons))


def _by_column(kept: Frame, monitor: Monitor) -> Frame:
    """Return kept strain, which goes by the sensors' ids, under their names in the data."""
    columns = {name: each.channel for each in monitor.intake.sensors for name in each.names}
    listed_places = [place for place, name in enumerate(kept.channels) if name in columns]
    channels = tuple(columns[kept.channels[place]] for place in listed_places)
    return replace(kept, channels=channels, strain_ue=kept.strain_ue[:, listed_places])


def _samples_of(db: Database, passage: SourcedPassage) -> Frame | None:
    """Return the samples that a passage was found in, if its kept strain has them all."""
    kept = waveforms.get(db, passage.id)
    if kept is None or kept.thinned or not set(kept.health) <= {Health.OK, Health.MISSING}:
        return None
    return Frame(kept.times_ns, kept.rate_hz, kept.channels, kept.strain_ue + kept.baseline_ue)
