"""What an engineer must know before relying on the figures, and what is still to be supplied."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping

from ingest.health import Health
from ingest.segment.events import Reason
from reliability.history import Assessment
from reliability.reservations import Reservation
from reliability.traffic import NoRate
from shm.config.setup import Setup
from shm.results.current import CurrentAssessment
from shm.results.estimate_notes import doubted_estimates, notes_on_idle_gains, notes_on_ids
from shm.results.history_notes import notes_on_history
from shm.results.signal_notes import notes_on_repairs, notes_on_reservations
from shm.store import dead_letters, facts, influx_outbox, models, passages
from shm.store.connection import Database
from shm.util.text import counted, listed
from shm.util.times import DAY_NS

_RECENT_PASSAGES = 50
_LEAST_UNFAMILIAR = 5
_SUPPLY_RATE = "Pass --trains-per-day N, or set trains_per_day under [bridge]"
_NO_RATE = {
    NoRate.TOO_SHORT: f"measuring the traffic takes a day of data. {_SUPPLY_RATE}.",
    NoRate.CHOSEN_RECORDS: "these records may be a chosen few, so they give no traffic rate. "
    f'{_SUPPLY_RATE}; or, if every train was recorded, set recording = "triggered" under [signal].',
}
_FAULTS = {
    Health.OUT_OF_RANGE: "out of range (a swing of over 4,000 µε; if all are, check the unit)",
    Health.MISSING: "missing from the data",
    Health.FLAT: "flat",
    Health.CLIPPED: "clipped",
    Health.SPIKY: "spiky",
    Health.NOISY: "noisy",
}
_DISMISSED = {
    Reason.ONE_GAUGE: "moved one gauge only, and not as a load does",
    Reason.FAULTY_GAUGES: "moved only faulty gauges",
    Reason.TOO_SMALL: "swung less than min_swing_ue",
    Reason.TOO_BRIEF: "lasted under a quarter of a second",
    Reason.ZERO_JUMP: "only shifted the zero",
    Reason.HUM: "held only hum",
}


def notes_on(
    db: Database,
    setup: Setup,
    states: list[CurrentAssessment],
    health: Mapping[str, str],
    as_of_ns: int | None,
) -> list[str]:
    """Collect the status's notes, those that bear most on the figures first."""
    if as_of_ns is None:
        return ["No data has arrived yet.", *_on_data(db, setup), *_on_outputs(db, setup)]
    assessed = {state.sensor.id: state.assessment for state in states if state.assessment}
    ahead = setup.dated and as_of_ns > time.time_ns() + DAY_NS
    return [
        *["The newest data is dated in the future. Check the logger's clock."] * ahead,
        *_on_counts(db, states),
        *_on_missing_beta(setup, assessed, as_of_ns),
        *notes_on_reservations(db, setup, states),
        *_on_gauges(states, health),
        *notes_on_repairs(db, setup, states),
        *_on_virtual_sensors(db, setup, states, health),
        *_on_calibration(db, setup),
        *_on_validity(setup, states),
        *notes_on_history(db, setup, states),
        *setup.warnings,
        *_on_data(db, setup),
        *_on_outputs(db, setup),
    ]


def _on_counts(db: Database, states: list[CurrentAssessment]) -> Iterator[str]:
    if not db.get(facts.PASSAGES):
        yield "No passage has been counted. If trains did cross, check the unit of the data."
    yield from notes_on_ids(db, [state.sensor for state in states])
    if idle := [s.sensor.id for s in states if s.totals.passages and not s.totals.cycles]:
        yield f"No cycle was counted at {listed(idle)}, so β is that of no load. Check gate_mpa."


def _on_missing_beta(setup: Setup, assessed: dict[str, Assessment], as_of_ns: int) -> Iterator[str]:
    bridge = setup.config.bridge
    if not assessed:
        return
    if bridge.opened is None:
        yield "β needs the bridge's age. Pass --opened YEAR, or set opened under [bridge]."
    if not setup.dated:
        yield "β needs the date of the data, which has no clock. Pass --start TIME."
    elif bridge.opened is not None and setup.basis.age_years(as_of_ns) is None:
        yield f"The data is from before the bridge opened ({bridge.opened}). Correct one of them."
    unknown = {name: each for name, each in assessed.items() if each.forecast is None}
    for cause, advice in _NO_RATE.items():
        names = [name for name, each in unknown.items() if each.measured_per_year is cause]
        if names and bridge.trains_per_day is None:
            whose = "β" if len(names) == len(assessed) else f"β of {listed(names)}"
            yield f"{whose} needs the traffic: {advice}"
    if unknown:
        target = setup.config.reliability.target
        trains, name = min(
            (each.load_model.trains_to_target(target), n) for n, each in unknown.items()
        )
        yield (
            f"A new detail at {name}, the most loaded, could carry about "
            f"{float(f'{trains:.2g}'):,.0f} trains like these before β reaches {target:g}."
        )


def _on_gauges(states: list[CurrentAssessment], health: Mapping[str, str]) -> Iterator[str]:
    faulty = defaultdict(list)
    for state in states:
        if health[state.sensor.id] != Health.OK and not state.sensor.virtual:
            faulty[health[state.sensor.id]].append(state.sensor.id)
    for fault, names in faulty.items():
        if fault == Health.INCONSISTENT:
            yield (
                f"Inconsistent with the other gauges: {listed(names)}. A loose gauge and a crack "
                "look alike, so inspect the place; the larger of the measured and the estimated "
                "damage is counted. If a new kind of train has come, calibrate again."
            )
        else:
            yield f"Faulty, and not used: {listed(names)}: {_FAULTS[Health(fault)]}."


def _on_virtual_sensors(
    db: Database, setup: Setup, states: list[CurrentAssessment], health: Mapping[str, str]
) -> Iterator[str]:
    lacking = [s.sensor.id for s in states if s.sensor.virtual and health[s.sensor.id] != Health.OK]
    if lacking:
        cause = (
            "the model cannot give them" if models.name_in_use(db, setup.state) else "no model yet"
        )
        yield (
            f"No estimate for {listed(lacking)}: {cause}. "
            "Run `shm calibrate` on data that has these gauges."
        )
    doubts = {
        s.sensor.id: s.assessment
        for s in states
        if s.assessment and Reservation.POOR_ESTIMATE in s.assessment.reservations
    }
    by_events = doubted_estimates(db, setup, doubts)
    yield from (each.note(list(doubts)) for each in by_events)
    yield from notes_on_idle_gains(db, setup)
    today = [n for n, each in doubts.items() if Reservation.POOR_ESTIMATE in each.of_the_window]
    if unseen := [n for n in today if not any(n in each.sensors for each in by_events)]:
        yield (
            f"Not trusted: {listed(unseen)}. The working gauges do not show enough of these "
            "places, or calibration saw no such trains; do not rely on their β."
        )


def _on_calibration(db: Database, setup: Setup) -> Iterator[str]:
    if fault := models.current_fault(db, setup.state):
        yield models.describe(fault)
    model = models.name_in_use(db, setup.state)
    recent = [e for _, e in passages.latest(db, _RECENT_PASSAGES) if model and e.model == model]
    # Trains that meet are unfamiliar however fresh the model is.
    count = sum(record.unfamiliar and not record.overlap for record in recent)
    if count >= max(_LEAST_UNFAMILIAR, len(recent) / 5):
        yield (
            f"Calibration is due: {count} of the last {len(recent)} passages were unlike any that "
            "the model has seen, so its estimates may be worse than stated."
        )


def _on_validity(setup: Setup, states: list[CurrentAssessment]) -> Iterator[str]:
    beyond = defaultdict(list)
    for state in states:
        limit_mpa = setup.resistance(state.sensor).valid_to_mpa
        if limit_mpa is not None and state.totals.max_range_mpa > limit_mpa:
            beyond[state.sensor.resistance, limit_mpa].append(state.sensor.id)
    for (name, limit_mpa), names in beyond.items():
        yield (
            f'"{name}" holds for ranges up to {limit_mpa:g} MPa. A higher one was seen at '
            f"{listed(names)}, so β is extrapolated there."
        )


def _on_data(db: Database, setup: Setup) -> Iterator[str]:
    if count := db.get(facts.INCOMPLETE_PASSAGES):
        yield (
            f"{counted(count, 'passage')} began or ended inside the train, or had a gap; "
            "counted as far as the data goes."
        )
    dismissed = db.get(facts.DISMISSED) + db.get(facts.TENTATIVELY_DISMISSED)
    for reason, count in sorted(dismissed.items()):
        yield f"Not counted as trains: {counted(count, 'event')} that {_DISMISSED[Reason(reason)]}."
    if count := db.get(facts.UNCONFIRMED_PASSAGES):
        yield (
            f"{count:,} of those may have been trains, so the time before each is an outage and "
            "not a time without trains. Check the gauges."
        )
    if count := db.get(facts.UNSTORED_PASSAGES):
        yield f"Not counted: {counted(count, 'passage')} that a fault in bridge-shm kept unstored."
    other = "half" if setup.config.reliability.residue == "repeat" else "repeat"
    if count := db.get(facts.passages_counted_with(other)):
        yield f'{counted(count, "passage")} counted earlier with residue = "{other}" stay so.'
    yield from _on_samples(db)


def _on_samples(db: Database) -> Iterator[str]:
    if count := db.get(facts.MISDATED_SAMPLES):
        yield f"Not counted: {counted(count, 'sample')} dated decades ahead. Check the clock."
    if count := db.get(facts.EMPTY_SAMPLES):
        yield f"{counted(count, 'row')} had no values, and are a gap that data may still fill."
    if count := db.get(facts.REPEATED_SAMPLES):
        yield f"{counted(count, 'sample')} had been received before, and counted only once."
    if count := db.get(facts.CONFLICTING_SAMPLES):
        yield (
            f"{counted(count, 'sample')} had other values at times already stored, and counted as "
            "new data. Check the logger's clock, --start and --unit, and that no two loggers use "
            "one channel name."
        )
    if count := db.get(facts.UNJOINED_SAMPLES):
        yield (
            f"{counted(count, 'sample')} could not be joined to the rest, and not counted: they "
            "came too late, or one logger's clock went back. Give the files of all loggers to one "
            "command, and check their clocks."
        )
    if count := db.get(facts.SHARED_CHANNEL_MESSAGES):
        cause = db.get(facts.SHARED_CHANNEL_CAUSE)
        yield f"A channel was left out of {counted(count, 'message')}: {cause}"
    if count := db.get(facts.REJECTED_MESSAGES):
        reason = dead_letters.last_reason(db)
        yield f"{counted(count, 'message')} rejected. The last: {reason}"


def _on_outputs(db: Database, setup: Setup) -> Iterator[str]:
    if count := db.get(facts.UNSENT_NOTIFICATIONS):
        yield f"{counted(count, 'notification')} given up: a channel was long down, or removed."
    if setup.config.alerts and setup.basis.traffic.recent_days >= setup.basis.traffic.window_days:
        yield "No drop in β can be found, as within_days is not less than window_days."
    if count := db.get(facts.REFUSED_POINTS):
        cause = db.get(facts.LAST_REFUSAL)
        yield f"InfluxDB refused {counted(count, 'point')}. The last: {cause}"
    if setup.config.influx and (count := influx_outbox.size(db)):
        yield f"InfluxDB is behind by {counted(count, 'passage')}; `shm run` sends what is waiting."
