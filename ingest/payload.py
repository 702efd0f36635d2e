"""The JSON frame that travels over MQTT."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ingest.errors import IngestError
from ingest.frame import NS_PER_S, Frame, regular_times
from ingest.units import Unit, name_key, parse_unit

MOST_BYTES = 16 * 2**20
MOST_CHANNELS = 1024
MOST_RATE_HZ = 50_000
LEAST_RATE_HZ = 5
_MOST_UE = 1e12
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LAST_NS = 7_258_118_400 * NS_PER_S  # the year 2200, well inside int64

_Name = Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f\x7f]+$")]


class _JsonFrame(BaseModel):
    model_config = ConfigDict(strict=True)

    t0: str | float
    rate_hz: float = Field(ge=LEAST_RATE_HZ, le=MOST_RATE_HZ)
    unit: str | None = None
    channels: list[_Name] = Field(min_length=1, max_length=MOST_CHANNELS, fail_fast=True)
    samples: list[Annotated[list[float | None], Field(fail_fast=True)]] = Field(
        min_length=1, fail_fast=True
    )


def decode(payload: bytes, unit: Unit | None, modulus_gpa: float, zone: tzinfo = UTC) -> Frame:
    """`unit` and `zone` stand in where the message names none."""
    if len(payload) > MOST_BYTES:
        raise IngestError(f"{len(payload):,} bytes is over the limit of {MOST_BYTES:,}.")
    try:
        given = _JsonFrame.model_validate_json(payload.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        place = ".".join(map(str, first["loc"])) or "not a JSON frame"
        raise IngestError(f"{place}: {first['msg']}.") from None

    channels = tuple(name.strip() for name in given.channels)
    if len({name_key(name) for name in channels} - {""}) < len(channels):
        raise IngestError("channels: a name is blank or is given twice.")
    for index, row in enumerate(given.samples):
        if len(row) != len(channels):
            raise IngestError(f"samples.{index}: {len(row)} values for {len(channels)} channels.")
    unit = _unit(given.unit, unit)
    values = np.array(given.samples, dtype=np.float64)
    if (np.abs(values) > _MOST_UE / unit.in_microstrain(modulus_gpa)).any():
        raise IngestError("samples: a value is far beyond any strain. Send null for a missing one.")
    times_ns = regular_times(parse_time(given.t0, zone), given.rate_hz, len(values))
    strain_ue = values * unit.in_microstrain(modulus_gpa)
    return Frame(times_ns, given.rate_hz, channels, strain_ue, unit.is_stress)


def encode(frame: Frame, seconds: float = 1.0) -> Iterator[bytes]:
    """The frame as messages of about this length, cut again wherever its times are uneven."""
    size = max(1, round(seconds * frame.rate_hz))
    first = 0
    while first < len(frame):
        times_ns = frame.times_ns[first : first + size]
        even_ns = regular_times(int(times_ns[0]), frame.rate_hz, len(times_ns))
        uneven = np.flatnonzero(np.abs(times_ns - even_ns) >= frame.step_ns / 2)
        rows = int(uneven[0]) if len(uneven) else len(times_ns)
        values = frame.strain_ue[first : first + rows]
        missing = np.isnan(values)
        document = {
            "t0": f"{np.datetime64(int(times_ns[0]), 'ns')}Z",
            "rate_hz": frame.rate_hz,
            "unit": Unit.MICROSTRAIN.value,
            "channels": frame.channels,
            "samples": (np.where(missing, None, values) if missing.any() else values).tolist(),  # type: ignore[call-overload]
        }
        yield json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
        first += rows


def parse_time(given: str | float, zone: tzinfo = UTC) -> int:
    """ISO 8601 or Unix seconds, as nanoseconds of UTC."""
    try:
        if isinstance(given, str) and not given.replace(".", "", 1).isdecimal():
            moment = datetime.fromisoformat(given.strip())
            since_epoch = moment.replace(tzinfo=moment.tzinfo or zone) - _EPOCH
            time_ns = since_epoch // timedelta(microseconds=1) * 1000
        else:
            time_ns = int(Decimal(str(given)) * NS_PER_S)
    except (ValueError, ArithmeticError):
        time_ns = -1
    if not 0 <= time_ns < _LAST_NS:
        raise IngestError(
            f"the time {str(given)[:40]!r} is neither ISO 8601, such as 2024-05-30T12:00:00Z, "
            "nor Unix seconds, between 1970 and 2200."
        )
    return time_ns


def _unit(named: str | None, fallback: Unit | None) -> Unit:
    unit = parse_unit(named) if named else fallback
    if unit is not None:
        return unit
    if named:
        raise IngestError(f"unit: {named[:40]!r} is none of strain, microstrain, MPa and ksi.")
    raise IngestError('no unit is given. Send "unit", or set unit under [signal] in the config.')
