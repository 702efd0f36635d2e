"""Campbell's CSIJSON and GeoJSON: sensors, units, rates, local time, and bad tables."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ingest.errors import IngestError
from ingest.payload import decode
from ingest.units import Unit
from tests.support.messages import csijson, geojson

BERLIN = ZoneInfo("Europe/Berlin")
STAMPS = ["2024-05-30T12:00:09", "2024-05-30T12:00:09.005", "2024-05-30T12:00:09.01"]
FIELDS = {"S(1)": "uStrain", "Batt": "Volts", "S2": "MPa", "T": "°C", "Note": ""}
ROWS = [[1.5, 13, 2, 20, "a]}"], ["NAN", 13, None, 20, False], [-7999, "?", 4, 20, '"']]
RECORDS = list(zip(STAMPS, ROWS, strict=True))


def utc_ns(text):
    return round(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp() * 1000) * 10**6


def stamped(*stamps):
    return csijson({"A": "microstrain"}, [(stamp, [1]) for stamp in stamps])


def at_ms(*times_ms):
    return stamped(*(f"2024-05-30T12:00:{time_ms / 1000:06.3f}" for time_ms in times_ms))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
def test_csijson_gives_its_strain_columns_in_utc(encoding):
    frame = decode(csijson(FIELDS, RECORDS).decode().encode(encoding), None, 200, BERLIN)
    assert (frame.channels, frame.rate_hz, frame.from_stress) == (("S(1)", "S2"), 200, True)
    assert (frame.times_ns - utc_ns("2024-05-30T10:00:09")).tolist() == [0, 5e6, 10e6]
    np.testing.assert_array_equal(frame.strain_ue, [[1.5, 10], [np.nan, np.nan], [np.nan, 20]])


@pytest.mark.parametrize("key", ["properties", "Properties"])
def test_geojson_takes_its_unit_and_sensors_from_the_config(key):
    payload = geojson(FIELDS, [(stamp + "Z", row) for stamp, row in RECORDS], key)
    frame = decode(payload, Unit.MICROSTRAIN, 200, BERLIN, wanted=("s 2", "elsewhere"))
    assert (frame.channels, frame.times_ns[0]) == (("S2",), utc_ns(STAMPS[0]))
    np.testing.assert_array_equal(frame.strain_ue, [[2], [np.nan], [4]])
    with pytest.raises(IngestError, match=r"no unit is given.*\[signal\]"):
        decode(payload, None, 200)


def test_with_no_sensors_listed_geojson_gives_its_numbers():
    payload = geojson(["A", "Door", "Note", "B"], [(STAMPS[0], ["NAN", True, "warm", 2])])
    assert decode(payload, Unit.STRAIN, 200, rate_hz=50).channels == ("A", "B")


@pytest.mark.parametrize(
    ("times_ms", "given_hz", "rate_hz"),
    [
        ([0], 50, 50),
        ([0, 10], None, 100),
        ([0, 30_000], 100, 100),
        ([0, 20, 40, 60], 100, 50),
        ([0, 10, 20, 40, 50, 60, 9000, 9010], None, 100),
        ([0, 8, 16, 23, 31], 128, 128),
        (np.arange(60) * 1000 / 128, None, 128),
    ],
)
def test_the_rate_is_the_records_own_where_they_show_it(times_ms, given_hz, rate_hz):
    assert decode(at_ms(*times_ms), None, 200, rate_hz=given_hz).rate_hz == rate_hz


@pytest.mark.parametrize(
    ("local", "near", "utc"),
    [
        (["10-27T01:59:59.99", "10-27T02:00:00"], None, "10-26T23:59:59.99"),
        (["10-27T02:59:59.99", "10-27T02:00:00"], None, "10-27T00:59:59.99"),
        (["10-27T02:59:59.99", "10-27T03:00:00"], None, "10-27T01:59:59.99"),
        (["10-27T02:30:00", "10-27T02:30:00.01"], None, "10-27T00:30:00"),
        (["10-27T02:30:00", "10-27T02:30:00.01"], "10-27T00:29:59", "10-27T00:30:00"),
        (["10-27T02:00:00", "10-27T02:00:00.01"], "10-27T00:59:59", "10-27T01:00:00"),
        (["10-27T02:59:59.99", "10-27T02:00:00"], "10-28T00:00:00", "10-27T00:59:59.99"),
        (["03-31T01:59:59.99", "03-31T03:00:00"], None, "03-31T00:59:59.99"),
        (["03-31T01:59:59.99", "03-31T02:00:00"], None, "03-31T00:59:59.99"),
    ],
)
def test_local_time_runs_on_through_daylight_saving(local, near, utc):
    payload = stamped(*("2024-" + stamp for stamp in local))
    frame = decode(payload, None, 200, BERLIN, near_ns=near and utc_ns("2024-" + near))
    assert (frame.times_ns - utc_ns("2024-" + utc)).tolist() == [0, 10**7]


@pytest.mark.parametrize(
    ("payload", "wanted", "cause"),
    [
        (at_ms(0), None, r"rate_hz under \[signal\]"),
        (at_ms(0, 1000, 2000, 3000), None, "a rate of 1 Hz"),
        (stamped(), None, "no records"),
        (stamped("noon"), None, "ISO 8601"),
        (csijson(FIELDS, RECORDS), ["Batt"], "'Batt': 'Volts' is none of"),
        (csijson(FIELDS, RECORDS), ["Note"], "data.0: Note is 'a]}', not a number"),
        (csijson(FIELDS, RECORDS), ["S9"], "none of its fields"),
        (csijson({"T": "degC"}, [(STAMPS[0], [1])]), None, "none of its fields"),
        (csijson({"A": "ue"}, [(STAMPS[0], [1, 2])]), None, "data.0: 2 values for 1"),
        (csijson({"A": "ue"}, [(STAMPS[0], [1e308])]), None, "beyond any strain"),
        (csijson({"A": "ue"}, [(STAMPS[0], [[1]])]), None, "data.0.vals.0"),
        (csijson(dict.fromkeys(map(str, range(1025)), "ue"), []), None, "1,025 channels"),
        (geojson("A", [(STAMPS[0], [n]) for n in range(9)]), None, "share a time"),
        (geojson("A", [(STAMPS[0], [1]), (STAMPS[1], 2)]), None, "observations.1: it is not"),
        (b'{"properties": {}}', None, "observationNames"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_table_is_refused_with_its_cause(payload, wanted, cause):
    with pytest.raises(IngestError, match=cause):
        decode(payload, Unit.MICROSTRAIN, 200, wanted=wanted)
