"""The hum in a passage, and the movements that are nothing but hum."""

from ingest.frame import FloatArray, IntArray
from ingest.hum import Hum
from ingest.segment.open_passage import OpenPassage


def hum_in(
    passage: OpenPassage, times_ns: IntArray, strain_ue: FloatArray
) -> tuple[tuple[Hum, ...], bool]:
    """Return the hum that is large enough to matter, and whether there is no train beside it."""
    return (), False
