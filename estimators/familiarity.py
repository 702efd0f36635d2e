"""Whether calibration saw a train like this one, so that its errors and limits hold for it."""

from functools import lru_cache

import numpy as np

from estimators.arrays import BoolArray, FloatArray, Gauges, indices, submatrix
from estimators.classifiers import Label
from estimators.crossval import ENOUGH_PASSAGES
from estimators.features import pace_hz
from estimators.gain_baseline import precision_of
from estimators.modes import Modes
from estimators.patterns import Patterns

_UNFAMILIAR_MARGIN = 2.5
_MARGIN_OF_A_FEW = 25.0  # A few trains fit their own model far better than the next will.
_PATTERN_MARGIN = 3.5
_LEAST_PATTERN_LIMIT = 0.03
# A short campaign's trains lie far apart. That must not make every other train familiar.
# With under ten on a track no bias is known, so an estimate holds only for trains like them.
_PASSAGES = ENOUGH_PASSAGES - 1, ENOUGH_PASSAGES, 20, 50
_MOST_PATTERN_LIMITS = 0.15, 0.245, 0.245, 0.17
# Gauges read differently under a new kind of train well before its estimates go wrong.
_CLOSE_SHARE, _MOST_CLOSE_LIMIT = 0.6, 0.08
_SPEED_MARGIN = 1.1


class Familiarity:
    """Compares a passage with those of calibration: by its class, its axle pattern and its speed.

    `gram` is always a passage's X Xᵀ over all the permanent gauges.
    """

    def __init__(self, modes: Modes) -> None:
        self._modes = modes
        self._on_track = {track: modes.sample_tracks == track for track in modes.tracks_seen}
        self._patterns = lru_cache(maxsize=None)(self._fit_patterns)
        self._pattern_limit = lru_cache(maxsize=256)(self._fit_pattern_limit)
        self._class_precision = lru_cache(maxsize=256)(self._fit_class_precision)
        self._distance_limit = lru_cache(maxsize=256)(self._fit_distance_limit)

    def unfamiliar(self, gram: FloatArray, inputs: BoolArray, label: Label) -> bool:
        """Tell whether a train is of a new kind, or badly explained by its class."""
        if label.track not in self._on_track:
            return True
        gauges = indices(inputs)
        return bool(
            self._patterns(label.track).distance(gram, gauges)
            > self._pattern_limit(gauges, label.track)
            or self._distance(gram[None], gauges, label)[0]
            > self._distance_limit(gauges, label.track)
        )

    def close_in_pattern(self, gram: FloatArray, gauges: BoolArray, track: int) -> bool:
        """Tell whether calibration saw a train so like this one that gauges can be judged by it."""
        if track not in self._on_track or not (known := indices(gauges)):
            return False
        limit = min(_CLOSE_SHARE * self._pattern_limit(known, track), _MOST_CLOSE_LIMIT)
        return self._patterns(track).distance(gram, known) <= limit

    def too_fast(
        self, strain_ue: FloatArray, inputs: BoolArray, track: int, rate_hz: float | None
    ) -> bool:
        """Tell whether a train outruns calibration's. A slow one only shakes the bridge less."""
        paces_hz = self._modes.sample_paces_hz
        few = np.sum(self._on_track.get(track, 0)) < ENOUGH_PASSAGES
        if paces_hz is None or rate_hz is None or few:
            return False
        gauge = int((self._patterns(track).weights * inputs).argmax())
        most_hz = paces_hz[self._on_track[track], gauge].max() * _SPEED_MARGIN
        return bool(pace_hz(strain_ue[:, gauge], rate_hz) > most_hz * self._allowance(track))

    def _allowance(self, track: int) -> float:
        """Return the factor that widens a limit, as a short campaign misses the rarer trains."""
        return 1 + ENOUGH_PASSAGES / max(int(self._on_track[track].sum()), ENOUGH_PASSAGES)

    def _fit_patterns(self, track: int) -> Patterns:
        return Patterns.of(self._modes.sample_grams[self._on_track[track]])

    def _fit_pattern_limit(self, gauges: Gauges, track: int) -> float:
        spacing = self._patterns(track).spacing(gauges)
        limit = max(_LEAST_PATTERN_LIMIT, _PATTERN_MARGIN * spacing) * self._allowance(track)
        count = int(self._on_track[track].sum())
        return min(limit, float(np.interp(count, _PASSAGES, _MOST_PATTERN_LIMITS)))

    def _fit_distance_limit(self, gauges: Gauges, track: int) -> float:
        modes, on_track = self._modes, self._on_track[track]
        margin = _UNFAMILIAR_MARGIN if on_track.sum() >= ENOUGH_PASSAGES else _MARGIN_OF_A_FEW
        distances = [
            self._distance(
                modes.sample_grams[on_track & (modes.sample_groups == group)],
                gauges,
                modes.label(group),
            )
            for group in np.unique(modes.sample_groups[on_track]).tolist()
        ]
        return margin * float(np.quantile(np.concatenate(distances), 0.99))

    def _distance(self, grams: FloatArray, gauges: Gauges, label: Label) -> FloatArray:
        """Return the Mahalanobis size of each passage under its class, whatever their weights."""
        (precision, energy), known = self._class_precision(gauges, label), submatrix(grams, gauges)
        sizes = np.einsum("ij,pij->p", precision, known)
        return np.asarray(sizes * energy / np.einsum("pii->p", known))

    def _fit_class_precision(self, gauges: Gauges, label: Label) -> tuple[FloatArray, float]:
        usual = submatrix(self._modes.gram(label), gauges)
        return precision_of(usual), float(np.trace(usual))
