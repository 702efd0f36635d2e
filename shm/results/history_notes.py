"""The notes on a bridge's stated history: its traffic, its reference, and what is excluded."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from reliability.history import Assessment
from reliability.reference import ENOUGH_PASSAGES, LEAST_PASSAGES, Reference, ReferenceKind
from reliability.reservations import Reservation
from reliability.traffic import YEAR_DAYS
from shm.alerts.state import Rule
from shm.config.history import entry_name
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.results.current import CurrentAssessment
from shm.store import alerts
from shm.store.connection import Database
from shm.store.intervals import Intervals
from shm.util.text import counted, listed


def notes_on_history(
    db: Database, setup: Setup, states: Sequence[CurrentAssessment]
) -> Iterator[str]:
    assessed = {state.sensor: state.assessment for state in states if state.assessment}
    # Trains that count twice look like more traffic, and that alert has the right advice.
    if all(each.rule != Rule.CONFLICTING_IMPORTS for each in alerts.still_open(db)):
        yield from _on_rate(states)
    yield from _on_low_rate(states)
    yield from _on_references(setup, assessed)
    yield from _on_idle_events(db, setup)
    if excluded := [
        f"{s.sensor.id} ({s.totals.excluded:,.0f})" for s in states if s.totals.excluded
    ]:
        yield f"Passages excluded by [[events]], whose time is an outage: {listed(excluded)}."
    if any(a.forecast and a.window_passages < ENOUGH_PASSAGES for a in assessed.values()):
        yield f"β is provisional until a sensor's window holds {ENOUGH_PASSAGES} passages."


def _on_rate(states: Sequence[CurrentAssessment]) -> Iterator[str]:
    """Advise on more trains than are stated. To raise the bridge's rate would change its past."""
    above = [
        (float(state.assessment.measured_per_year) / YEAR_DAYS, state.history)
        for state in states
        if state.assessment and state.assessment.above_stated_rate
    ]
    if not above:
        return
    per_day, history = max(above, key=lambda pair: pair[0])
    timeline = history.detail.timeline
    segment = timeline.segment_at(history.totals.time_s)
    stated = f"trains_per_day = {timeline.trains_per_day_in(segment):g}"
    if segment.period is None:
        keep, whole = "That rate also stands for the past, so keep it", "since the opening"
    else:
        stated += " in today's [[traffic]] period"
        keep, whole = "End that period", "throughout that period"
    yield (
        f"The data shows {per_day:.1f} trains a day, clearly above {stated}, so β is too high. "
        f"Has the traffic risen? {keep}, and add a [[traffic]] period from the day that it rose, "
        f"with the new rate. Change the rate itself only if it was wrong {whole}."
    )


def _on_low_rate(states: Sequence[CurrentAssessment]) -> Iterator[str]:
    for state in states:
        if state.assessment and state.assessment.below_stated_rate:
            timeline = state.history.detail.timeline
            stated = timeline.trains_per_day_in(timeline.segment_at(state.totals.time_s))
            per_day = float(state.assessment.measured_per_year) / YEAR_DAYS
            how = "far" if per_day < 0.75 * (stated or 0) else "clearly"
            yield (
                f"The data shows {per_day:.1f} trains a day, {how} below the stated rate of "
                f"{stated or 0:g}. The others are taken to be like those that were seen, so β is "
                "too low if the logger misses the light trains, and too high if it misses the "
                "heavy ones. Check its trigger, and trains_per_day."
            )
            return


def _on_references(setup: Setup, assessed: Mapping[Sensor, Assessment]) -> Iterator[str]:
    alike = defaultdict(list)
    for sensor, assessment in assessed.items():
        if text := _on_reference(setup, sensor, assessment):
            alike[text].append(sensor.id)
    for text, names in alike.items():
        yield text.replace("{}", listed(names), 1)


def _on_reference(setup: Setup, sensor: Sensor, assessment: Assessment) -> str | None:
    reference, stated = assessment.reference, sensor.reference or setup.config.reliability.reference
    table = "[[sensors]]" if sensor.reference else "[reliability]"
    entry = f"{table} reference = [{', '.join(stated)}]" if stated else ""
    holds = f"{entry} holds {counted(reference.stated_passages, 'train')}"
    if reference.kind is ReferenceKind.TOO_FEW:
        return (
            f"Not trusted: {{}}. {holds}, too few to stand for the past, so the first observed "
            f"year is used. Choose a time with {ENOUGH_PASSAGES} or more, or import its files."
        )
    if reference.kind is ReferenceKind.AWAITED:
        return (
            f"β is provisional at {{}}. {holds} so far, which is too few. Until it has "
            f"{LEAST_PASSAGES}, the first observed year stands for the past."
        )
    if reference.unusual and (text := _on_unusual(reference)):
        return text
    if assessment.reference_above_stated_rate and not assessment.above_stated_rate:
        return (
            f"At {{}}, {entry} has {(reference.per_year or 0) / YEAR_DAYS:.1f} trains a day, "
            "clearly more than is stated for that time, so β is too high. If the past had as "
            "many, raise the stated rate; if not, add a [[traffic]] period for that time."
        )
    if Reservation.POOR_ESTIMATE in set(assessment.reservations) - assessment.of_the_window:
        if Reservation.POOR_ESTIMATE in reference.reservations:
            return (
                "Not trusted: {}. In the time that stands for the past, the estimates were not "
                "trusted. Set [reliability] reference to a time with sound data."
            )
        return (
            "Not trusted: {}. Over 5% of the damage so far is from untrusted estimates, which "
            "`shm export passages` marks. Exclude their time, for ordinary trains to stand in."
        )
    if reference.kind is ReferenceKind.STATED and reference.provisional:
        return f"β is provisional at {{}}. {holds}; under {ENOUGH_PASSAGES} are too few to rely on."
    if reference.provisional and assessment.window_passages >= ENOUGH_PASSAGES:
        return (
            f"β is provisional at {{}}. Under {ENOUGH_PASSAGES} trains of the first observed year "
            "can stand for the past. Set [reliability] reference to a time with more."
        )
    return None


def _on_unusual(reference: Reference) -> str | None:
    """Advise on a reference that lies in a period of other traffic than the past's."""
    lead = "Not trusted: {}." if reference.understates else "β may be too low at {}."
    if factor := min((p.load_factor for p in reference.unusual if p.load_factor != 1), default=0):
        return (
            f"{lead} The trains that stand for the past ran in a [[traffic]] period with "
            f"load_factor = {factor:g}, but a factor is against those very trains. Take it off "
            "that period, set the reference within it, and give the time before it "
            f"load_factor = {1 / factor:.3g}."
        )
    if reference.understates:
        return (
            f"{lead} The trains that stand for the past ran in a [[traffic]] period with a rate of "
            "its own, so they give none for the time before it. Set trains_per_day under [bridge]."
        )
    return None


def _on_idle_events(db: Database, setup: Setup) -> Iterator[str]:
    """Name the corrections of readings that end before the first reading."""
    first_ns, zone = Intervals(db, "observed").first_ns() or 0, setup.config.bridge.timezone
    for number, event in enumerate(setup.config.events):
        if event.until and event.span_ns(zone)[1] <= first_ns:
            yield (
                f"{entry_name(number, event)} has no effect, as it ends before the first data. "
                "For a time with no trains, use a [[traffic]] period with trains_per_day = 0."
            )
