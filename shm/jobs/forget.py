"""`shm forget`: take an import or a stretch of time out of the state."""

from datetime import date
from typing import TypedDict, Unpack

from shm.archive.removal_plan import RemovalPlan, plan_removal
from shm.config.options import BridgeOptions
from shm.config.resolve import resolve
from shm.config.setup import Setup
from shm.config.state_check import require_matching_state
from shm.errors import ShmError
from shm.store import imports, influx_outbox, models
from shm.store.connection import Database
from shm.store.contributions import NO_IMPORT, Cut
from shm.store.database import StateInUse, reading, writing
from shm.store.intervals import Intervals
from shm.util.times import iso, moment_ns, moment_text

Moment = str | int | date
"""A year, a day or an instant. With no offset it is in the bridge's time zone."""

ForgetResult = TypedDict(
    "ForgetResult",
    {
        "forgotten": bool,
        "imports": list[int],
        "from": str | None,
        "until": str | None,
        "passages": int,
        "samples": int,
        "notes": list[str],
    },
)
"""What went or, unless `forgotten`, what would go; and the imports that it is of."""


def forget(
    import_id: int | None = None,
    from_: Moment | None = None,
    until: Moment | None = None,
    yes: bool = False,
    **options: Unpack[BridgeOptions],
) -> ForgetResult:
    """Remove an import, or all data from one time until another. Without `yes`, only show it."""
    setup = resolve(options)
    cut = _cut_of(import_id, from_, until, setup.config.bridge.timezone)
    with reading(setup.state) as db:
        require_matching_state(db, setup)
        plan = _checked_plan(db, cut)
        if not yes:
            return _result(db, setup, plan, forgotten=False)
    try:
        return _remove(setup, cut)
    except StateInUse:
        raise StateInUse(
            f"{setup.state}: another shm is writing there, so nothing was forgotten.\n"
            "Stop the service, run this again, and start the service. The broker keeps the "
            "messages meanwhile."
        ) from None


def _remove(setup: Setup, cut: Cut) -> ForgetResult:
    from shm.archive.removal import Removal
    from shm.pipeline.monitor import Monitor
    from shm.results.influx_flush import flush_influx

    with writing(setup.state) as db:
        monitor = Monitor(db, setup)
        removal = Removal(db, monitor, cut)
        removal.run()
        monitor.commit()
        flush_influx(db, setup)
        result = _result(db, setup, removal.plan, forgotten=True)
        result["notes"] += removal.notes
        if setup.config.influx and influx_outbox.size(db):
            result["notes"].append(
                "InfluxDB still has the old points. `shm sync` or `shm run` puts that right."
            )
    return result


def _cut_of(import_id: int | None, from_: Moment | None, until: Moment | None, zone: str) -> Cut:
    if import_id is not None and from_ is None and until is None:
        return Cut(import_id)
    if import_id is not None or from_ is None or until is None:
        raise ShmError(
            "give either --import ID, or both --from and --until.\n`shm imports` lists the ids."
        )
    cut = Cut(None, _time_ns("--from", from_, zone), _time_ns("--until", until, zone))
    if cut.until_ns <= cut.from_ns:
        raise ShmError(
            f"--until: {until} is not after --from {from_}.\n"
            "--until is not included: for one day, give it the next."
        )
    return cut


def _time_ns(flag: str, given: Moment, zone: str) -> int:
    try:
        return moment_ns(moment_text(given), zone)
    except ValueError as error:
        raise ShmError(f"{flag}: {given}: {error}.") from None


def _checked_plan(db: Database, cut: Cut) -> RemovalPlan:
    if cut.source is not None and cut.source not in imports.by_id(db):
        raise ShmError(
            f"--import: there is no import {cut.source}.\n`shm imports` lists them. For live "
            "data, or data that an earlier release stored, use --from and --until."
        )
    plan = plan_removal(db, cut)
    if cut.source is None and not (plan.runs or plan.passages):
        received = Intervals(db, "received")
        first_ns, last_ns = received.first_ns(), received.last_ns()
        held = f"data from {iso(first_ns)} to {iso(last_ns)}" if first_ns and last_ns else "no data"
        raise ShmError(
            f"nothing is stored from {iso(cut.from_ns)} until {iso(cut.until_ns)}.\n"
            f"The state has {held}. Check the times, and timezone under [bridge]."
        )
    return plan


def _result(db: Database, setup: Setup, plan: RemovalPlan, forgotten: bool) -> ForgetResult:
    notes, times_ns = list(plan.notes()), plan.times_ns
    if plan.passages and (model := models.name_in_use(db, setup.state)):
        notes.append(f"The model {model} stays. If it was made from this data, calibrate again.")
    if plan.passages and plan.cut.source is None and setup.basis.longest_silence_ns:
        notes.append(
            "A triggered logger's gap of under outage_hours counts as a time without trains, which "
            "lowers a measured rate. Import that time again, or exclude it with an event."
        )
    sources = {plan.cut.source or NO_IMPORT, *(run.source for run in plan.runs)}
    return {
        "forgotten": forgotten,
        "imports": sorted(sources - {NO_IMPORT}),
        "from": iso(times_ns[0]) if times_ns else None,
        "until": iso(times_ns[1]) if times_ns else None,
        "passages": plan.trains,
        "samples": plan.samples,
        "notes": notes,
    }
