"""The rate to read a file at, from its own times and from --rate."""

from pathlib import Path

import numpy as np

from ingest.errors import IngestError, NotStrainError
from ingest.files.recording import ReadOptions
from ingest.frame import IntArray
from ingest.text.cadence import Cadence, cadence_at, find_cadence

MIN_RATE_HZ = 5.0
MAX_RATE_HZ = 100_000.0
_SAME_RATE = 0.01


def check_options(path: Path, options: ReadOptions) -> None:
    if options.rate_hz is not None and not MIN_RATE_HZ <= options.rate_hz <= MAX_RATE_HZ:
        slow = " is too slow to hold a train" if options.rate_hz < MIN_RATE_HZ else " is too high"
        raise IngestError(
            f"{path}: --rate {options.rate_hz:g}{slow}. Give the samples a second, from "
            f"{MIN_RATE_HZ:g} to {MAX_RATE_HZ:g}."
        )
    if not 0 < options.modulus_gpa < 1e4:
        raise IngestError(
            f"{path}: a modulus of {options.modulus_gpa:g} GPa cannot be. Steel's is about 200."
        )
    if options.start_ns is not None and not 0 <= options.start_ns < 4e18:
        raise IngestError(f"{path}: --start is out of range. Give a time from 1970 to 2095.")


def settle_cadence(
    place: str, head_ns: IntArray, given_hz: float | None, warnings: list[str]
) -> Cadence:
    """The file's own rate wins, and `given_hz` serves where its times show none."""
    cadence = find_cadence(head_ns)
    if cadence is None:
        if np.count_nonzero(np.diff(head_ns) < 0) > len(head_ns) / 3:
            raise IngestError(
                f"{place}: the times run backwards. Sort the rows with the earliest first."
            )
        if given_hz is None:
            raise IngestError(
                f"{place}: the times are too few or too uneven to show the sample rate. "
                "Pass --rate with the samples a second."
            )
        return cadence_at(given_hz, head_ns)
    if cadence.rate_hz < MIN_RATE_HZ:
        raise NotStrainError(
            f"{place}: one row every {1 / cadence.rate_hz:.4g} s is too slow to hold a train, "
            f"which takes at least {MIN_RATE_HZ:g} a second. Use the logger's fast table; or, if "
            'these times are not in seconds, name their unit, as in "Time (ms)".'
        )
    if cadence.rate_hz > MAX_RATE_HZ:
        raise IngestError(
            f"{place}: the times give {cadence.rate_hz:.3g} rows a second, too many for a strain "
            'logger. If they are not in seconds, name their unit, as in "Time (days)".'
        )
    if given_hz is not None and abs(given_hz / cadence.rate_hz - 1) > _SAME_RATE:
        warnings.append(
            f"{place}: the times give {cadence.rate_hz:g} Hz, so --rate {given_hz:g} was not used."
        )
    return cadence
