"""What no message may exceed, whatever its form."""

import re
from collections.abc import Sequence

import numpy as np

from ingest.errors import IngestError
from ingest.frame import NS_PER_S, FloatArray
from ingest.units import name_key

MOST_BYTES = 16 * 2**20
MOST_CHANNELS = 1024
MOST_DEPTH = 32
MOST_RATE_HZ = 50_000
LEAST_RATE_HZ = 5
MOST_UE = 1e12
LAST_NS = 7_258_118_400 * NS_PER_S  # the year 2200, well inside int64

_NAME = re.compile(r"[^\x00-\x1f\x7f]{1,200}")


def check_channel_count(channels: int, place: str) -> None:
    if not 1 <= channels <= MOST_CHANNELS:
        raise IngestError(f"{place}: {channels:,} channels. Send 1 to {MOST_CHANNELS:,}.")


def checked_names(names: Sequence[str], place: str) -> tuple[str, ...]:
    check_channel_count(len(names), place)
    if not all(map(_NAME.fullmatch, names)):
        index = next(index for index, name in enumerate(names) if not _NAME.fullmatch(name))
        raise IngestError(f"{place}.{index}: a name must be 1 to 200 printable characters.")
    if len(set(map(name_key, names)) - {""}) < len(names):
        raise IngestError(f"{place}: a name is blank or is given twice.")
    return tuple(map(str.strip, names))


def check_rate(rate_hz: float, place: str) -> None:
    if not LEAST_RATE_HZ <= rate_hz <= MOST_RATE_HZ:
        raise IngestError(
            f"{place}: a rate of {rate_hz:g} Hz will not do. "
            f"Sample at {LEAST_RATE_HZ} to {MOST_RATE_HZ:,} Hz."
        )


def check_magnitude(values: FloatArray, ue_per_unit: float, place: str) -> None:
    most = MOST_UE / ue_per_unit
    if np.fmax.reduce(values, axis=None) > most or np.fmin.reduce(values, axis=None) < -most:
        raise IngestError(
            f"{place}: a value is far beyond any strain. Send null for a missing one."
        )
