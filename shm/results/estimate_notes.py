"""The status's notes on estimates that the config's events leave untrusted, and on former ids."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.pipeline.corrections import Doubt
from shm.pipeline.estimate_check import Doubts, EstimateCheck
from shm.pipeline.readings import corrected_results
from shm.pipeline.reanalysis import reader_estimates
from shm.store import facts, models, passages
from shm.store.connection import Database
from shm.util.text import listed
from shm.util.times import format_minute

# Of each run of passages that are alike. They nearly all have the same sensors estimated.
_MOST_LOOKED_AT = 40
_MINUTE_NS = 60 * 10**9


@dataclass
class DoubtedEstimates:
    """The sensors whose estimates are untrusted for one reason, and between which times."""

    doubt: Doubt
    sensors: set[str] = field(default_factory=set)
    times_ns: list[int] = field(default_factory=list)

    def note(self, order: Sequence[str]) -> str:
        names = listed([name for name in order if name in self.sensors])
        first, last = map(format_minute, (min(self.times_ns), max(self.times_ns) + _MINUTE_NS))
        by_model = self.doubt in (Doubt.CALIBRATION, Doubt.STRENGTHENED)
        rest = "For what then remains untrusted: if" if by_model else "If"
        return (
            f"Not trusted: {names}, as estimated from {first} to {last}. {self.doubt.value} {rest} "
            "you have the files, `shm forget` that time and import them again; if not, exclude "
            "it for these sensors."
        )


def doubted_estimates(db: Database, setup: Setup, among: Collection[str]) -> list[DoubtedEstimates]:
    """Return why the events leave estimates of these sensors untrusted."""
    if not among or not EstimateCheck(db, setup.basis).concerned():
        return []
    estimates = reader_estimates(db, setup)
    alike: dict[Doubts, list[int]] = defaultdict(list)
    for number, doubts in estimates.doubts().items():
        alike[doubts].append(number)
    found: dict[Doubt, DoubtedEstimates] = {}
    for doubts, numbers in alike.items():
        for number in *numbers[:: 1 + len(numbers) // _MOST_LOOKED_AT], numbers[-1]:
            record = passages.get(db, number)
            assert record is not None
            results = corrected_results(db, setup.basis, number, record, estimates)
            for sensor in results.keys() & among:
                counts = results[sensor].source == "virtual" and not results[sensor].excluded
                if counts and (doubt := doubts.of(sensor)):
                    each = found.setdefault(doubt, DoubtedEstimates(doubt))
                    each.sensors.add(sensor)
                    each.times_ns += record.start_ns, record.end_ns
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
