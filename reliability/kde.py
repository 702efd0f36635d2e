"""The Gaussian kernel density estimate of a sensor's equivalent ranges."""

import math

import numpy as np

from reliability.arrays import FloatArray


def silverman_bandwidth(samples: FloatArray) -> float:
    """Return Silverman's h = 0.9 · min(sd, IQR/1.34) · count^(−1/5): Eq. 8 of Akintunde et al.

    It has the samples' unit. Where the IQR is 0 the sd is used alone, and under two samples give 0.
    """
    count = len(samples)
    if count < 2:
        return 0.0
    deviations = samples - samples.sum() / count
    sd = math.sqrt(deviations @ deviations / (count - 1))
    ordered = np.sort(samples)
    lower, upper = _quantile(ordered, 0.25), _quantile(ordered, 0.75)
    spread = min(sd, (upper - lower) / 1.34) if upper > lower else sd
    return float(0.9 * spread * count**-0.2)


def _quantile(ordered: FloatArray, share: float) -> float:
    """Return a quantile of sorted samples, interpolated linearly.

    It runs for each sensor at each passage, and numpy's is slow.
    """
    rank, fraction = divmod(share * (len(ordered) - 1), 1)
    below, above = ordered[int(rank) : int(rank) + 2].tolist()
    return float(below + fraction * (above - below))


def density(samples: FloatArray, at: FloatArray) -> FloatArray:
    """Return the samples' estimated probability density at `at`: Eq. 7 of Akintunde et al."""
    bandwidth = silverman_bandwidth(samples)
    if bandwidth == 0:
        raise ValueError("a density needs at least two samples that differ")
    kernels = np.exp(-0.5 * ((at[:, None] - samples) / bandwidth) ** 2)
    return np.asarray(kernels.mean(axis=1) / (bandwidth * math.sqrt(2 * math.pi)))
