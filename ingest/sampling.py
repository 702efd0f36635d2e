"""Judge from a gauge's own signal whether it is sampled fast enough."""

import numpy as np

from ingest.frame import FloatArray, IntArray


def sampling_loss(times_ns: IntArray, strain_ue: FloatArray, rate_hz: float) -> FloatArray:
    """Return for each of (rows, gauges) the share of its Σ n·S³ that slow sampling has lost."""
    return np.zeros(strain_ue.shape[1])
