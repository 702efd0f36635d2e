"""The ledger's passages as InfluxDB points."""

from dataclasses import dataclass

from reliability.resistance import failure_probability
from shm.config.sensors import sensors_of
from shm.config.setup import Setup
from shm.pipeline.assessment import DamageAssessor
from shm.pipeline.finding_figures import finding_figures, finding_words
from shm.pipeline.readings import corrected_results
from shm.pipeline.stored_history import StoredHistory
from shm.store import passages
from shm.store.assessments import StoredAssessment
from shm.store.connection import Database
from shm.store.findings import Findings

Fields = dict[str, float | int | bool | str | None]
OF_PASSAGES = ("reliability", "passage")
"""The measurements whose points carry a passage's start."""
VERDICT = "verdict"


@dataclass(frozen=True)
class SensorPoint:
    """One point of InfluxDB, which is tagged with its sensor and its bridge."""

    measurement: str
    sensor: str | None
    """None for a point of the whole bridge."""
    time_ns: int
    fields: Fields
    """None is left out. A field keeps its type for ever, so a float is never given as an int."""


class LedgerPoints:
    """Builds points from the ledger as it now stands. Make a new one after a write."""

    def __init__(self, db: Database, setup: Setup) -> None:
        self._db, self._setup = db, setup
        self._assessor = DamageAssessor(db, setup.basis)
        self._pasts: dict[str, StoredHistory] = {}

    def at(self, start_ns: int) -> list[SensorPoint]:
        """Build the `passage` and `reliability` points of what starts at a time."""
        db, setup, points = self._db, self._setup, []
        for number, record in passages.starting_at(db, start_ns):
            results = corrected_results(db, setup.basis, number, record, self._assessor.estimates)
            for sensor in sensors_of(db, setup.config):
                result = results.get(sensor.id)
                source = (result and result.source) or ("virtual" if sensor.virtual else "measured")
                if result and result.spectrum and not result.excluded:
                    damage = result.spectrum.to_damage(setup.properties(sensor))
                    fields: Fields = {
                        "cycles": damage.cycles,
                        "s_re_mpa": damage.s_re_mpa,
                        "max_range_mpa": damage.max_range_mpa,
                        "sum_s3": damage.sum_s3,
                        "track": record.track,
                        "load_class": record.load_class,
                        "source": source,
                        "trusted": result.trusted,
                        "model": record.model,
                        **_findings(result.findings),
                    }
                    points.append(SensorPoint("passage", sensor.id, start_ns, fields))
                figures = self._figures(sensor.id, record.end_ns, number)
                if figures.provisional is not None:
                    fields = _reliability(figures, setup) | {"source": source}
                    points.append(SensorPoint("reliability", sensor.id, start_ns, fields))
        return points

    def _figures(self, sensor: str, end_ns: int, number: int) -> StoredAssessment:
        past = self._pasts.setdefault(sensor, self._assessor.past(sensor))
        then = past.at(end_ns, number)
        newest = past.newest if self._setup.basis.detail(sensor).timeline.reference else None
        return self._assessor.figures(sensor, then.assess(newest) if then else None, end_ns)


def _reliability(figures: StoredAssessment, setup: Setup) -> Fields:
    beta, beta_miner = figures.beta, figures.beta_miner
    lower = None if beta is None or beta_miner is None else min(beta, beta_miner)
    return {
        "beta": beta,
        "beta_miner": beta_miner,
        "beta_drop": figures.beta_drop,
        "pf": None if lower is None else failure_probability(lower),
        "years_to_target": figures.years_to_target,
        "damage": figures.damage,
        "target": float(setup.config.reliability.target),
        "provisional": bool(figures.provisional),
        "trusted": bool(figures.trusted),
        # Empty and not left out, so that it replaces those of an earlier write.
        "reservations": ", ".join(figures.reservations),
    }


def _findings(findings: Findings | None) -> Fields:
    """Return a passage's findings. Each field is always there, to replace an earlier write's."""
    figures = finding_figures(findings)
    return {
        "findings": ", ".join(finding_words(findings)),
        "seen_share": figures["seen_share"],
        "sampling_loss": figures["sampling_loss"],
        "hum_ue": figures["hum_ue"],
        "glitches": figures["glitches"],
        "zero_jumps": figures["zero_jumps"],
    }
