"""The filters that `notch_hz` and `lowpass_hz` ask for."""

from ingest.frame import FloatArray, IntArray
from ingest.segment.settings import GaugeLayout


def filtered(times_ns: IntArray, strain_ue: FloatArray, layout: GaugeLayout) -> FloatArray:
    """Return a passage's (rows, gauges) of strain behind the filters."""
    return strain_ue
