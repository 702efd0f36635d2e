"""Reading periods, events and the reference, and refusing those that cannot be."""

from pathlib import Path

import pytest

from shm.config.resolve import resolve
from shm.errors import ShmError
from tests.support.histories import year_s

HEAD = '[bridge]\nid = "span"\nopened = 1924\ntimezone = "Europe/Berlin"\n[[sensors]]\nid = "S1"\n'


def timeline(text):
    Path("bridge.toml").write_text(HEAD + text.replace("; ", "\n"))
    return resolve({}).basis.detail("S1").timeline


@pytest.mark.parametrize(
    ("written", "time_s"),
    [
        ("2000", year_s(2000) - 3600),
        ('"2000"', year_s(2000) - 3600),
        ("2000-07-01", year_s(2000, 7) - 7200),
        ("2000-07-01T12:00:00", year_s(2000, 7) + 10 * 3600),
        ("2000-07-01T12:00:00Z", year_s(2000, 7) + 12 * 3600),
        ('"2000-07-01T12:00:00-05:00"', year_s(2000, 7) + 17 * 3600),
    ],
)
def test_a_date_is_a_year_a_day_or_an_instant_in_the_bridges_zone(written, time_s):
    assert timeline(f'[[events]]; kind = "renewed"; date = {written}').renewals_s == (time_s,)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "[[traffic]]; until = 1960; [[traffic]]; from = 1950; until = 1990",
            ["[[traffic]] number 1 (until 1960)", "number 2 (from 1950 until 1990)", "overlap"],
        ),
        ("[[traffic]]; from = 1990; until = 1960", ["[[traffic]] number 1", "end after it begins"]),
        ("[[traffic]]; until = 1900", ["[[traffic]] number 1", "before the bridge opened"]),
        ("[[traffic]]; from = 1990; load_factor = 0", ["[[traffic]] number 1", "load_factor"]),
        ('[[events]]; kind = "renewed"; date = 1900', ["number 1 (renewed, 1900)", "opened"]),
        ('[[events]]; kind = "note"; date = 2000; sensors = ["S9"]', ["number 1", '"S9"', "S1"]),
        ('[[events]]; kind = "gain"; from = 2024', ["[[events]] number 1", '"factor" is missing']),
        ('[[events]]; kind = "exclude"; from = 2024-03-01; until = 2024-03-01', ["whole day"]),
        ('[[events]]; kind = "painted"; date = 2000', ["[[events]] number 1", "strengthened"]),
        ('[[events]]; kind = "renewed"; date = "1.3.2000"', ["[[events]] number 1", "date"]),
        ('[[events]]; kind = "gain"; from = 2024; factor = 2; ' * 2, ["number 2", "twice"]),
        ("[reliability]; reference = [2025, 2024]", ["[reliability] reference", "end after"]),
        ("[reliability]; reference = 2024", ["reference", "two dates"]),
    ],
)
def test_a_bad_entry_is_named(text, words):
    with pytest.raises(ShmError) as error:
        timeline(text)
    assert all(word in str(error.value) for word in ["bridge.toml", *words]), error.value
