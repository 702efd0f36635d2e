"""Comparing virtual sensors with gauges that are still in place."""

from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np

from estimators.classifiers import ClassifierName
from estimators.crossval import TRUSTED_LOAD_ERROR, TRUSTED_R2
from estimators.metrics import Agreement
from estimators.model import Model
from estimators.svd import EstimatorName
from ingest.health import Health
from ingest.passage import Passage
from reliability.beta import LoadModel
from reliability.spectrum import PassageDamage
from reliability.traffic import YEAR_DAYS, traffic_between
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.pipeline.analysis import classify_and_estimate, spectrum_of
from shm.pipeline.corrections import Doubt, ModelCorrections


class _StrainFigures(TypedDict):
    """The estimated strain against the measured. A ratio is the estimate over the measurement."""

    passages: int
    r2: float | None
    load_ratio: float | None
    cycle_ratio: float | None
    trusted: bool


class _BetaFigures(TypedDict):
    """Both indices from the estimate against those from the measurement."""

    beta_mse: float | None
    beta_mae: float | None
    beta_r2: float | None
    beta_miner_mse: float | None
    beta_miner_mae: float | None
    beta_miner_r2: float | None


class SensorValidation(_StrainFigures, _BetaFigures):
    """How well one virtual sensor agrees with its gauge."""


class MethodValidation(TypedDict):
    """The figures of every virtual sensor, for one classifier and estimator."""

    classifier: ClassifierName
    estimator: EstimatorName
    sensors: dict[str, SensorValidation]


@dataclass
class _PairedPassages:
    """One virtual sensor's measured and estimated passages."""

    strain: Agreement = field(default_factory=Agreement)
    measured: list[PassageDamage] = field(default_factory=list)
    estimated: list[PassageDamage] = field(default_factory=list)
    load_errors: list[float] = field(default_factory=list)
    trusted: list[bool] = field(default_factory=list)


class VirtualSensorValidation:
    """Compares one model's estimates with the measured strain, over the passages it is given."""

    def __init__(self, setup: Setup, model: Model) -> None:
        self._setup, self._model = setup, model
        self._pairs = {
            sensor: _PairedPassages() for sensor in setup.config.sensors if sensor.virtual
        }
        self._applied = ModelCorrections(model.campaign, setup.basis)
        self.doubts: dict[str, Doubt] = {}
        """The sensors for which the config's events leave some of the estimates untrusted."""
        self._suspicion: dict[str, int] = {}
        self.passages = self.seen_in_calibration = self._last_ns = 0

    def add(self, passage: Passage) -> None:
        """Estimate a corrected passage, and pair it with each virtual sensor's working gauge."""
        setup, calibration_spans_ns = self._setup, self._model.calibration_spans_ns
        sensing = classify_and_estimate(
            passage, setup.basis, setup.config.sensors, self._model, self._suspicion
        )
        estimates, self._suspicion = sensing.estimates, sensing.suspicion
        comparable = [
            s for s in self._pairs if s.id in estimates and passage.health_of(s.id) is Health.OK
        ]
        if not comparable:
            return
        self.passages += 1
        self.seen_in_calibration += bool(
            (
                (calibration_spans_ns[:, 0] < passage.end_ns)
                & (calibration_spans_ns[:, 1] > passage.start_ns)
            ).any()
        )
        self._last_ns = max(self._last_ns, passage.end_ns)
        doubts = self._applied.doubts(passage.start_ns)
        self.doubts |= {s.id: doubts[s.id] for s in comparable if s.id in doubts}
        for sensor in comparable:
            pairs, estimate, properties = (
                self._pairs[sensor],
                estimates[sensor.id],
                setup.properties(sensor),
            )
            measured_ue = passage.columns([sensor.id])[:, 0]
            pairs.strain.add(measured_ue, estimate.strain_ue)
            pairs.measured.append(spectrum_of(measured_ue, setup, sensor).to_damage(properties))
            pairs.estimated.append(
                spectrum_of(estimate.strain_ue, setup, sensor).to_damage(properties)
            )
            pairs.load_errors.append(estimate.fit.load_error)
            pairs.trusted.append(estimate.trusted and sensor.id not in doubts)

    def report(self, trains_per_day: float | None) -> MethodValidation:
        """Return the figures so far. Those on β need the traffic and the bridge's age."""
        age_years = self._setup.basis.age_years(self._last_ns)
        return {
            "classifier": self._model.classifier.name,
            "estimator": self._model.estimator,
            "sensors": {
                sensor.id: {
                    **_strain_figures(pairs),
                    **self._beta_figures(sensor, pairs, age_years, trains_per_day),
                }
                for sensor, pairs in self._pairs.items()
            },
        }

    def _beta_figures(
        self,
        sensor: Sensor,
        pairs: _PairedPassages,
        age_years: float | None,
        trains_per_day: float | None,
    ) -> _BetaFigures:
        """Compare both indices over each year of the bridge's life, to the horizon.

        The measures are Eq. 10–12 of Akintunde et al.
        """
        published, miner = Agreement(), Agreement()
        if pairs.measured and age_years is not None and trains_per_day is not None:
            config, resistance = self._setup.config, self._setup.resistance(sensor)
            ages = np.arange(1, config.reliability.horizon_years + 1).tolist()
            growth, per_year = config.bridge.traffic_growth, trains_per_day * YEAR_DAYS
            trains = [per_year * traffic_between(-age_years, y - age_years, growth) for y in ages]
            curves = []
            for passages, error in (
                (pairs.measured, 0),
                (pairs.estimated, np.mean(pairs.load_errors)),
            ):
                cycles, damages = np.array(
                    [(passage.cycles, passage.damage) for passage in passages]
                ).T
                load_model = LoadModel.of(cycles, damages, resistance, float(error))
                curves.append(
                    (
                        np.array([load_model.beta(n) for n in trains]),
                        np.array(
                            [load_model.beta_miner(n * load_model.mean_damage) for n in trains]
                        ),
                    )
                )
            published.add(curves[0][0], curves[1][0])
            miner.add(curves[0][1], curves[1][1])
        return {
            "beta_mse": published.mse,
            "beta_mae": published.mae,
            "beta_r2": published.r2,
            "beta_miner_mse": miner.mse,
            "beta_miner_mae": miner.mae,
            "beta_miner_r2": miner.r2,
        }


def _strain_figures(pairs: _PairedPassages) -> _StrainFigures:
    def ratio(name: str) -> float | None:
        measured = sum(getattr(passage, name) for passage in pairs.measured)
        return (
            sum(getattr(passage, name) for passage in pairs.estimated) / measured
            if measured
            else None
        )

    damage_ratio, r2 = ratio("sum_s3"), pairs.strain.r2
    load_ratio = None if damage_ratio is None else damage_ratio ** (1 / 3)
    accurate = (r2 or 0) >= TRUSTED_R2 and abs((load_ratio or 0) - 1) <= TRUSTED_LOAD_ERROR
    return {
        "passages": len(pairs.measured),
        "r2": r2,
        "load_ratio": load_ratio,
        "cycle_ratio": ratio("cycles"),
        "trusted": bool(accurate and np.mean(pairs.trusted) >= 0.95),
    }
