"""Random-walk Metropolis–Hastings on several chains at once, and its two diagnostics.

The diagnostics are the rank-normalised ones of Vehtari, Gelman, Simpson, Carpenter and Bürkner.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from reliability.arrays import FloatArray
from reliability.sn.search import Progress, no_progress

_WINDOW = 100
_TARGET_ACCEPTANCE = 0.25


def sample(
    log_density: Callable[[FloatArray], FloatArray],
    starts: FloatArray,
    rng: np.random.Generator,
    *,
    burn_in: int,
    steps: int,
    thin: int = 1,
    progress: Progress = no_progress,
) -> tuple[FloatArray, float]:
    """Return the draws after burn-in, shaped (chain, draw, parameter), and the share accepted.

    The proposal learns its shape and size during burn-in only: after it the chains are Markov.
    """
    chains, size = starts.shape
    x, density = starts.copy(), log_density(starts)
    root = np.diag(1e-3 * (np.abs(starts).mean(axis=0) + 1e-3))
    scale = 2.38 / math.sqrt(size)
    learning, windows = math.ceil(burn_in / _WINDOW), math.ceil(steps / _WINDOW)
    path = np.empty((learning + windows, _WINDOW, chains, size))
    accepted = np.zeros(learning + windows)
    for window in range(learning + windows):
        # Steps of mixed length serve both the narrow and the wide parts of a bent posterior.
        lengths = scale * rng.lognormal(0.0, 0.6, (_WINDOW, chains, 1))
        moves = lengths * rng.standard_normal((_WINDOW, chains, size)) @ root.T
        thresholds = -rng.exponential(size=(_WINDOW, chains))
        for step in range(_WINDOW):
            trial = x + moves[step]
            trial_density = log_density(trial)
            take = trial_density > density + thresholds[step]
            x[take], density[take] = trial[take], trial_density[take]
            path[window, step] = x
            accepted[window] += np.count_nonzero(take) / (chains * _WINDOW)
        if window < learning:
            scale *= math.exp(accepted[window] - _TARGET_ACCEPTANCE)
            root = _proposal_root(path[window // 2 : window + 1].reshape(-1, chains, size), root)
        progress("Sampling", (window + 1) / len(path))
    draws = path[learning:].reshape(-1, chains, size)[::thin]
    return draws.swapaxes(0, 1), float(accepted[learning:].mean())


def _proposal_root(recent: FloatArray, root: FloatArray) -> FloatArray:
    """Return a Cholesky root of the covariance within the chains, for the proposal.

    A small share of the last covariance is added, to keep it regular.
    """
    centred = (recent[::5] - recent[::5].mean(axis=0)).reshape(-1, recent.shape[-1])
    return np.linalg.cholesky(centred.T @ centred / len(centred) + 1e-3 * root @ root.T)


def r_hat(draws: FloatArray) -> float:
    """Return R-hat of draws shaped (chain, draw).

    It is near 1 when the halves of all chains agree in place and in spread.
    """
    folded = np.abs(draws - np.median(draws))
    return max(math.sqrt(_variances(_rank_normalised_halves(each))[1]) for each in (draws, folded))


def effective_size(draws: FloatArray) -> float:
    """Return the effective sample size, by Geyer's initial monotone sequence."""
    halves = _rank_normalised_halves(draws)
    length = halves.shape[1]
    within, ratio = _variances(halves)
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / (length - 1)
    correlation = 1 - (within - covariance) / (within * ratio)
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    monotone = np.minimum.accumulate(np.fmax(pairs, 0.0))
    return halves.size / max(2 * float(monotone.sum()) - 1, 1.0)


def _rank_normalised_halves(draws: FloatArray) -> FloatArray:
    """Cut each chain in two, and replace every draw by the normal score of its rank."""
    half = draws.shape[1] // 2
    halves = draws[:, : 2 * half].reshape(-1, half)
    _, place, ties = np.unique(halves, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - (ties - 1) / 2)[place].reshape(halves.shape)
    return np.asarray(ndtri((ranks - 0.375) / (halves.size + 0.25)))


def _variances(halves: FloatArray) -> tuple[float, float]:
    """Return the variance within the chains, and the ratio of the whole variance to it."""
    within = max(float(halves.var(axis=1, ddof=1).mean()), 1e-12)
    return within, 1 - 1 / halves.shape[1] + float(halves.mean(axis=1).var(ddof=1)) / within
