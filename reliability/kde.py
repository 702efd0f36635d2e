"""The Gaussian kernel density estimate of a sensor's equivalent ranges."""

import math

import numpy as np

from reliability.arrays import FloatArray


def silverman_bandwidth(samples: FloatArray) -> float:
    """Eq. 8 of Akintunde et al. The sd stands alone where the quartiles meet; 0 for one sample."""
    if len(samples) < 2:
        return 0.0
    sd = float(np.std(samples, ddof=1))
    lower, upper = np.interp([0.25, 0.75], np.linspace(0, 1, len(samples)), np.sort(samples))
    spread = min(sd, (upper - lower) / 1.34) if upper > lower else sd
    return float(0.9 * spread * len(samples) ** -0.2)


def density(samples: FloatArray, at: FloatArray) -> FloatArray:
    """Eq. 7 of Akintunde et al."""
    bandwidth = silverman_bandwidth(samples)
    if bandwidth == 0:
        raise ValueError("a density needs at least two samples that differ")
    kernels = np.exp(-0.5 * ((at[:, None] - samples) / bandwidth) ** 2)
    return np.asarray(kernels.mean(axis=1) / (bandwidth * math.sqrt(2 * math.pi)))
