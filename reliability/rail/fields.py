"""Random fields of track geometry and of wear: Eqs. 1–3 of Panunzio et al."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermeval
from scipy.fft import next_fast_len

from reliability.arrays import FloatArray
from reliability.rail.conditions import Conditions, Trend
from reliability.rail.hermite import TriangularChaos, fit_series, germs_of

_KEPT_VARIANCE = 0.9999
_MOST_WEAR_MODES = 12
_MOST_FITTED_POINTS = 50_000
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class KarhunenLoeve:
    """The modes of a covariance that hold nearly all its variance, the largest first."""

    shapes: FloatArray
    """(mode, place), orthonormal."""
    deviations: FloatArray

    @classmethod
    def of(cls, covariance: FloatArray, most: int | None = None) -> "KarhunenLoeve":
        values, vectors = np.linalg.eigh(covariance)
        values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
        before = np.cumsum(values) - values
        count = min(
            int(np.sum(before < _KEPT_VARIANCE * values.sum() - _TINY)), most or len(values)
        )
        return cls(vectors[:, :count].T.copy(), np.sqrt(values[:count]))

    def coefficients(self, fields: FloatArray) -> FloatArray:
        return fields @ self.shapes.T / self.deviations

    def fields(self, coefficients: FloatArray) -> FloatArray:
        return (coefficients * self.deviations) @ self.shapes


@dataclass(frozen=True, eq=False)
class TrackField:
    """A random field of several kinds of irregularity, stationary along the track.

    A track has hundreds of coefficients, too many for a chaos with every term free. But a
    stationary field is equally skewed everywhere. So each kind is one Hermite series in a Gaussian
    field, and those fields are correlated. Projected on the modes, that is a Hermite chaos in all
    the germs, which binds the coefficients together as the field's shape demands.
    """

    modes: list[KarhunenLoeve]
    series: list[FloatArray]
    germs: KarhunenLoeve
    trend: Trend

    @classmethod
    def fit(
        cls, records: Sequence[FloatArray], sites: Sequence[Conditions], places: int
    ) -> "TrackField":
        """Fit the field to centred (kind, place) records, for stretches of `places` points."""
        trend = Trend.fit(sites, np.array([record.std(axis=1) + _TINY for record in records]))
        scaled = [
            record / trend.size(site)[:, None] for record, site in zip(records, sites, strict=True)
        ]
        pooled = np.hstack(scaled)
        pooled = pooled[:, :: 1 + pooled.shape[1] // _MOST_FITTED_POINTS]
        series = [fit_series(kind)[0] if kind.any() else np.array([0.0, 1.0]) for kind in pooled]
        germs = [np.array([*map(germs_of, record, series)]) for record in scaled]
        covariance = _stationary_covariance(scaled, places)
        return cls(
            [KarhunenLoeve.of(covariance[kind, :, kind]) for kind in range(len(series))],
            series,
            KarhunenLoeve.of(
                _stationary_covariance(germs, places).reshape(len(series) * places, -1)
            ),
            trend,
        )

    def draw(self, count: int, conditions: Conditions, rng: np.random.Generator) -> FloatArray:
        """Draw `count` tracks for these conditions, shaped (count, kind, place)."""
        germs = self.germs.fields(rng.standard_normal((count, len(self.germs.deviations))))
        fields = germs.reshape(count, len(self.series), -1)
        for kind, (modes, series) in enumerate(zip(self.modes, self.series, strict=True)):
            chaos = np.asarray(hermeval(fields[:, kind], series), dtype=np.float64)
            fields[:, kind] = modes.fields(modes.coefficients(chaos))
        return fields * self.trend.size(conditions)[:, None]


@dataclass(frozen=True, eq=False)
class WearField:
    """A random field of wear round the rail's head."""

    mean: FloatArray
    modes: KarhunenLoeve
    chaos: TriangularChaos
    trend: Trend

    @classmethod
    def fit(cls, wear_mm: FloatArray, sites: Sequence[Conditions]) -> "WearField":
        """Fit the field to wear profiles shaped (site, strip)."""
        trend = Trend.fit(sites, np.sqrt(np.mean(wear_mm**2, axis=1)) + 1e-3)
        scaled = wear_mm / np.array([trend.size(site) for site in sites])[:, None]
        centred = scaled - scaled.mean(axis=0)
        modes = KarhunenLoeve.of(centred.T @ centred / len(centred), _MOST_WEAR_MODES)
        return cls(
            scaled.mean(axis=0), modes, TriangularChaos.fit(modes.coefficients(centred)), trend
        )

    def mean_mm(self, conditions: Conditions) -> FloatArray:
        return self.mean * self.trend.size(conditions)

    def draw(self, count: int, conditions: Conditions, rng: np.random.Generator) -> FloatArray:
        scatter = self.modes.fields(self.chaos.draw(count, rng))
        return (self.mean + scatter) * self.trend.size(conditions)


def _stationary_covariance(records: Sequence[FloatArray], places: int) -> FloatArray:
    """Return the covariance, shaped (kind, place, kind, place).

    Each entry is from every pair of points that lie that far apart.
    """
    lags = np.arange(1 - places, places)
    sums = np.zeros((len(records[0]), len(records[0]), len(lags)))
    for record in records:
        length = next_fast_len(record.shape[1] + places)
        waves = np.fft.rfft(record, length)
        sums += np.fft.irfft(waves[:, None] * waves.conj(), length)[..., lags]
    apart = np.subtract.outer(np.arange(places), np.arange(places)) + places - 1
    # Dividing by the count of points, not of pairs, keeps the matrix positive.
    covariance: FloatArray = sums[..., apart] / sum(record.shape[1] for record in records)
    return covariance.transpose(0, 2, 1, 3)
