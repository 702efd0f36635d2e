"""One sensor: its past, its future, and the window of passages that its indices rest on."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ingest.frame import NS_PER_S
from reliability import kde
from reliability.arrays import FloatArray
from reliability.beta import BetaForecast
from reliability.history import Assessment, History
from reliability.spectrum import DetailProperties, Spectrum
from reliability.traffic import DAY_S, YEAR_S, NoRate
from shm.config.sensors import sensors_of
from shm.config.setup import Setup
from shm.pipeline.readings import corrected_spectra
from shm.results.current import current_assessment, reader_assessor, stored_figures_outdated
from shm.results.views import NotFound
from shm.results.views.history import changes, history
from shm.results.views.life import life_view
from shm.results.views.response import response_view
from shm.store.connection import Database
from shm.store.intervals import as_of_ns
from shm.util.times import iso

_MOST_TRAINS = 4000
_LEAST_YEARS_AHEAD = 25.0
_BINS = 40
_CURVE_POINTS = 120


def sensor_view(db: Database, setup: Setup, name: str, days: int | None = None) -> dict[str, Any]:
    """Return what a sensor's charts are made from. `days` limits the history to the last ones."""
    sensor = next((each for each in sensors_of(db, setup.config) if each.id == name), None)
    if sensor is None:
        raise NotFound(f"This bridge has no sensor {name}.")
    now_ns, target = as_of_ns(db) or 0, setup.config.reliability.target
    with reader_assessor(db, setup, [name]) as assessor:
        current, stored = current_assessment(assessor, sensor, now_ns), assessor.past(name)
        past, assessment = current.history, current.assessment
        count = (assessment.window_passages or len(past.window)) if assessment else 0
        counted = corrected_spectra(
            db, setup.basis, name, stored.last_counted(min(count, _MOST_TRAINS))
        )
        years_ahead = _years_to_horizon(setup, past, now_ns)
        over_time = {
            "history": history(assessor, name, days),
            "changes": changes(assessor, name),
            "life": assessment and life_view(stored, past, assessment, target, years_ahead),
        }
    spectra, properties = [spectrum for _, spectrum in counted], setup.properties(sensor)
    damages = [spectrum.to_damage(properties) for spectrum in spectra]
    ranges_mpa = np.array(
        [(x.damage / x.cycles) ** (1 / properties.m) for x in damages if x.cycles]
    )
    recent_from_ns = past.window.recent_from_s * NS_PER_S
    return {
        "sensor": name,
        "target": target,
        "repriced": stored_figures_outdated(db, setup),
        **over_time,
        "outlook": _forecast_curves(
            assessment.forecast if assessment else None, now_ns, years_ahead
        ),
        "response": response_view(db, setup, name, days),
        "recent_days": setup.basis.traffic.recent_s / DAY_S,
        "rise": assessment and _rate_change(past, assessment),
        "trains": [
            {
                "time": iso(counted[place][0]),
                "load_mpa": round(passage.damage ** (1 / properties.m), 2),
                "recent": counted[place][0] >= recent_from_ns,
            }
            for place, passage in enumerate(damages)
        ],
        "histogram": _histogram(ranges_mpa),
        "kde": _kde(ranges_mpa),
        "spectrum": _spectrum(spectra, properties),
    }


def _years_to_horizon(setup: Setup, past: History, now_ns: int) -> float:
    """Return the years left of the horizon, which runs from the opening, or else a renewal."""
    age_years = setup.basis.age_years(now_ns) or past.detail.timeline.age_years(past.totals.time_s)
    return max(setup.config.reliability.horizon_years - (age_years or 0), _LEAST_YEARS_AHEAD)


def _forecast_curves(
    forecast: BetaForecast | None, now_ns: int, years_ahead: float
) -> dict[str, list[float]]:
    if forecast is None:
        return {"year": [], "beta": [], "beta_miner": []}
    ahead = np.linspace(0, years_ahead, _CURVE_POINTS).tolist()
    return {
        "year": [1970 + now_ns / 1e9 / YEAR_S + years for years in ahead],
        "beta": [forecast.beta(years) for years in ahead],
        "beta_miner": [forecast.beta_miner(years) for years in ahead],
    }


def _rate_change(past: History, assessment: Assessment) -> dict[str, Any] | None:
    """Compare the recent traffic with the rest of the window. A ratio to nothing is None."""
    rate_change = assessment.rate_change
    if rate_change is None:
        return None
    finite, counted = math.isfinite(rate_change.damage_ratio), assessment.measured_per_year
    return {
        "trains_ratio": None if isinstance(counted, NoRate) else rate_change.trains_ratio,
        "load_ratio": rate_change.damage_ratio ** (1 / past.detail.resistance.m)
        if finite
        else None,
        "damage_ratio": rate_change.damage_ratio * rate_change.trains_ratio if finite else None,
        "beta_drop": rate_change.beta_drop,
    }


def _histogram(ranges_mpa: FloatArray) -> dict[str, list[float]]:
    if not len(ranges_mpa):
        return {"range_mpa": [], "density": []}
    bins = int(np.clip(2 * math.sqrt(len(ranges_mpa)), 5, _BINS))
    density, edges_mpa = np.histogram(ranges_mpa, bins, (0, 1.05 * ranges_mpa.max()), density=True)
    return {"range_mpa": _centres(edges_mpa), "density": density.tolist()}


def _kde(ranges_mpa: FloatArray) -> dict[str, Any] | None:
    bandwidth_mpa = kde.silverman_bandwidth(ranges_mpa)
    if not bandwidth_mpa:
        return None
    reach_mpa = 4 * bandwidth_mpa
    low_mpa, high_mpa = max(ranges_mpa.min() - reach_mpa, 0), ranges_mpa.max() + reach_mpa
    at_mpa = np.linspace(low_mpa, high_mpa, 2 * _CURVE_POINTS)
    density = kde.density(ranges_mpa, at_mpa).tolist()
    return {"bandwidth_mpa": bandwidth_mpa, "range_mpa": at_mpa.tolist(), "density": density}


def _spectrum(spectra: Sequence[Spectrum], properties: DetailProperties) -> dict[str, Any]:
    ranges_mpa = np.concatenate([[], *(each.ranges_ue for each in spectra)]) * properties.mpa_per_ue
    counts = np.concatenate([[], *(each.counts for each in spectra)])
    kept = (ranges_mpa >= properties.gate_mpa) & (ranges_mpa > 0)
    if not kept.any():
        return {"range_mpa": [], "cycles": [], "half_damage_mpa": None}
    ranges_mpa, counts = ranges_mpa[kept], counts[kept]
    cycles, edges_mpa = np.histogram(ranges_mpa, _BINS, (0, ranges_mpa.max()), weights=counts)
    order = ranges_mpa.argsort()
    damage = np.cumsum((counts * ranges_mpa**properties.m)[order])
    return {
        "range_mpa": _centres(edges_mpa),
        "cycles": cycles.tolist(),
        "half_damage_mpa": float(ranges_mpa[order][damage.searchsorted(damage[-1] / 2)]),
    }


def _centres(edges: FloatArray) -> list[float]:
    return list(((edges[:-1] + edges[1:]) / 2).tolist())
