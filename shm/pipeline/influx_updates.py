"""Which of InfluxDB's points are out of date, once passages or the config have changed."""

from collections.abc import Iterator

from ingest.frame import NS_PER_S
from reliability.detail import Detail
from reliability.reference import SHORT_RECORD_DAYS
from shm.config.basis import AssessmentBasis
from shm.config.setup import Setup
from shm.pipeline.config_change import ConfigChange
from shm.store import influx_outbox, passages
from shm.store.connection import Database
from shm.store.intervals import Intervals
from shm.store.passages import EARLIEST_NS, LATEST_NS
from shm.util.times import DAY_NS


def queue_points(db: Database, setup: Setup, change: ConfigChange, changed_ns: int | None) -> None:
    """Queue the points of each passage whose figures may have moved, and delete those withdrawn."""
    basis, earlier = setup.basis, change.earlier.basis if change.earlier else None
    withdrawn_ns = _withdrawn_from_ns(earlier, basis) if earlier and change.basis else ()
    purged_ns = min(withdrawn_ns, default=LATEST_NS)
    if setup.config.influx is not None:
        if change.basis and not (earlier == basis and _is_short(db, basis)):
            influx_outbox.add_starting_before(db, purged_ns)
        elif changed_ns is not None:
            every = _completes_a_reference(db, basis, changed_ns)
            influx_outbox.add_ending_from(db, EARLIEST_NS if every else changed_ns)
    if purged_ns < LATEST_NS:
        influx_outbox.add_purge(db, purged_ns, LATEST_NS)


def _is_short(db: Database, basis: AssessmentBasis) -> bool:
    """Tell whether a record is so short that every release gives it the same figures."""
    observed = Intervals(db, "observed")
    length_ns = (observed.last_ns() or 0) - (observed.first_ns() or 0)
    return length_ns < min(SHORT_RECORD_DAYS, basis.traffic.window_days) * DAY_NS


def _completes_a_reference(db: Database, basis: AssessmentBasis, changed_ns: int) -> bool:
    """Tell whether a stated reference has just ended or changed. It holds for earlier times too."""
    ends_s = {each.reference[1] for each in basis.timelines if each.reference}
    if not ends_s:
        return False
    kept_ns, last_ns = passages.last_end_ns(db, changed_ns) or 0, passages.last_end_ns(db) or 0
    return any(kept_ns < end_s * NS_PER_S <= max(last_ns, changed_ns) for end_s in ends_s)


def _withdrawn_from_ns(earlier: AssessmentBasis, basis: AssessmentBasis) -> Iterator[int]:
    """Yield the times from which a point or a field may be gone, which writing cannot mend."""
    unlisted = earlier.lists_sensors and earlier.details.keys() - basis.details
    if unlisted or earlier.lists_sensors != basis.lists_sensors:
        yield EARLIEST_NS
    for sensor in {"", *earlier.details, *basis.details}:
        old, new = earlier.detail(sensor), basis.detail(sensor)
        if sensor and earlier.lists_sensors and sensor not in earlier.details:
            continue
        if _loses_a_figure(old, new):
            yield EARLIEST_NS
        corrected = ({*d.timeline.exclusions, *d.timeline.gains} for d in (old, new))
        for from_s, *_ in set.symmetric_difference(*corrected):
            # A passage that began before an excluded time may reach into it.
            yield int(max(from_s * NS_PER_S - DAY_NS, EARLIEST_NS))


def _loses_a_figure(old: Detail, new: Detail) -> bool:
    """Tell whether a sensor may lose a figure, for want of a curve, an age or a rate."""
    before, after = old.timeline, new.timeline
    return (
        (old.properties.curve is not None and new.properties.curve is None)
        or not set(old.former_ids) <= set(new.former_ids)
        or (before.opened_s, before.renewals_s) != (after.opened_s, after.renewals_s)
        or (after.traffic.trains_per_day is None and before != after)
    )
