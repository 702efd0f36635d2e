"""Choosing and checking a file's sample rate, from its own times and from --rate."""

from pathlib import Path

import numpy as np

from ingest.errors import IngestError, NotStrainError
from ingest.files.recording import ReadOptions
from ingest.frame import IntArray
from ingest.payload import LEAST_RATE_HZ, MOST_RATE_HZ
from ingest.timestamps.sample_rate import RateEstimate, estimate_rate, estimate_with_rate

_SAME_RATE = 0.01
_FEW_ROWS = 5


def check_options(path: Path, options: ReadOptions) -> None:
    """Refuse a rate, a modulus or a start that is out of range."""
    if options.rate_hz is not None and not LEAST_RATE_HZ <= options.rate_hz <= MOST_RATE_HZ:
        slow = " is too slow to hold a train" if options.rate_hz < LEAST_RATE_HZ else " is too high"
        raise IngestError(
            f"{path}: --rate {options.rate_hz:g}{slow}. Give the samples a second, from "
            f"{LEAST_RATE_HZ:g} to {MOST_RATE_HZ:g}."
        )
    if not 0 < options.modulus_gpa < 1e4:
        raise IngestError(
            f"{path}: a modulus of {options.modulus_gpa:g} GPa cannot be. Steel's is about 200."
        )
    if options.start_ns is not None and not 0 <= options.start_ns < 4e18:
        raise IngestError(f"{path}: --start is out of range. Give a time from 1970 to 2095.")


def choose_rate(place: str, head_ns: IntArray, given_hz: float | None) -> RateEstimate:
    """Return the rate that the file's first times show, or `given_hz` if they show none."""
    estimate = estimate_rate(head_ns)
    if estimate is None:
        if np.count_nonzero(np.diff(head_ns) < 0) > len(head_ns) / 3:
            raise IngestError(
                f"{place}: the times run backwards. Sort the rows with the earliest first."
            )
        if given_hz is None:
            raise (NotStrainError if len(head_ns) < _FEW_ROWS else IngestError)(
                f"{place}: the times are too few or too uneven to show the sample rate. "
                "Pass --rate with the samples a second."
            )
        return estimate_with_rate(given_hz, head_ns)
    return estimate


def unused_rate_warnings(place: str, rate_hz: float, given_hz: float | None) -> list[str]:
    if given_hz is None or abs(given_hz / rate_hz - 1) <= _SAME_RATE:
        return []
    return [f"{place}: its own rate is {rate_hz:g} Hz, so --rate {given_hz:g} was not used."]


def require_fast_enough(place: str, rate_hz: float, unit_uncertain: bool) -> None:
    if rate_hz < LEAST_RATE_HZ:
        hint = '; or, if these times are not in seconds, name their unit, as in "Time (ms)"'
        raise NotStrainError(
            f"{place}: one row every {1 / rate_hz:.4g} s is too slow to hold a train, which takes "
            f"at least {LEAST_RATE_HZ:g} a second. Use the logger's fast table"
            f"{hint * unit_uncertain}."
        )


def require_slow_enough(place: str, rate_hz: float, unit_uncertain: bool) -> None:
    if rate_hz > MOST_RATE_HZ:
        hint = '; or, if these times are not in seconds, name their unit, as in "Time (days)"'
        raise IngestError(
            f"{place}: {rate_hz:,.0f} rows a second is over the limit of {MOST_RATE_HZ:,.0f}. "
            f"Save it at a lower rate{hint * unit_uncertain}."
        )
