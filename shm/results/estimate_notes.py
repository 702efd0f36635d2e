"""The status's notes on estimates that the config's events leave untrusted, and on former ids."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.pipeline.corrections import Doubt
from shm.pipeline.estimate_check import Changes, EstimateCheck, was_read
from shm.store import corrections, facts, models, passages
from shm.store.connection import Database
from shm.util.text import listed
from shm.util.times import format_minute

# Enough to find any cause that bears on a twentieth of the passages.
_MOST_LOOKED_AT = 200


@dataclass
class DoubtedEstimates:
    """The sensors whose estimates are untrusted for one reason, and between which times."""

    doubt: Doubt
    sensors: set[str] = field(default_factory=set)
    times_ns: list[int] = field(default_factory=list)

    def note(self, order: Sequence[str]) -> str:
        names = listed([name for name in order if name in self.sensors])
        first, last = (format_minute(end(self.times_ns)) for end in (min, max))
        return f"Not trusted: {names}, as estimated from {first} to {last}. {self.doubt.value}"


def doubted_estimates(db: Database, setup: Setup, among: Collection[str]) -> list[DoubtedEstimates]:
    """Return why the events leave estimates of these sensors untrusted."""
    check = EstimateCheck(db, setup.basis)
    if not among or not check.concerned():
        return []
    alike: dict[tuple[Changes, bool], list[tuple[int, int]]] = defaultdict(list)
    for number, model, start_ns, end_ns, stored, kept in corrections.of_estimated_passages(db):
        if changes := check.changes(stored, model, start_ns, end_ns):
            alike[changes, kept].append((number, start_ns))
    found: dict[Doubt, DoubtedEstimates] = {}
    for (changes, kept), changed in alike.items():
        for number, start_ns in [*changed[:: 1 + len(changed) // _MOST_LOOKED_AT], changed[-1]]:
            outcomes = passages.outcomes_of(db, number)
            ids = dict(zip(setup.basis.present_ids(list(outcomes)), outcomes.values(), strict=True))
            read = [sensor for sensor, outcome in ids.items() if was_read(*outcome)]
            for sensor in (n for n in among if n in ids and ids[n][1] == "virtual"):
                doubt = changes.doubt(sensor, read)
                # What is kept is estimated again.
                if doubt and not (kept and doubt is Doubt.INPUTS):
                    each = found.setdefault(doubt, DoubtedEstimates(doubt))
                    each.sensors.add(sensor)
                    each.times_ns.append(start_ns)
    return list(found.values())


def notes_on_idle_gains(db: Database, setup: Setup) -> Iterator[str]:
    """Yield a note on virtual sensors that are named by a gain which changes nothing for them."""
    name = models.name_in_use(db, setup.state)
    named = [e for e in setup.config.events if e.kind == "gain" and e.sensors]
    campaign = models.campaign_of(db, name) if name and named else None
    if campaign is None:
        return
    last_ns, zone = campaign.spans_ns.max(), setup.config.bridge.timezone
    later = [event for event in named if event.span_ns(zone)[0] > last_ns]
    virtual = (sensor for sensor in setup.config.sensors if sensor.virtual)
    if idle := [s.id for s in virtual if any(event.concerns(s.names) for event in later)]:
        yield (
            f"A gain from after the calibration does not change the estimates of {listed(idle)}: "
            "it corrects only a gauge's own readings. To scale a virtual sensor, use stress_factor."
        )


def notes_on_ids(db: Database, sensors: Sequence[Sensor]) -> Iterator[str]:
    """Yield notes on stored ids that no sensor has, and on former ids that were never stored."""
    known, names = db.get(facts.SENSORS), {name for sensor in sensors for name in sensor.names}
    if unlisted := [name for name in known if name not in names]:
        yield (
            f"The state also knows {listed(unlisted)}, which the config does not list. If a sensor "
            f'was renamed, continue its history with was = "{unlisted[0]}" under its [[sensors]].'
        )
    for sensor in sensors:
        if unknown := [f'"{name}"' for name in sensor.was if name not in known]:
            yield (
                f"{sensor.id} has was = {listed(unknown)}, but the state has no history under that "
                "id. Check the spelling, unless it is only the name in old files or in the model."
            )
