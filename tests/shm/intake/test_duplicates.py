"""The duplicate filter by itself: which rows of a frame it lets through."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shm.intake.duplicates import DuplicateFilter
from shm.intake.provenance import Provenance
from shm.store.database import writing
from tests.support.signals import frame, gauges, rest

HZ = 20
ALL = np.ones(4, dtype=bool)
WHOLE = frame(gauges(rest(HZ, 30), noise_ue=5).round(3), HZ)
OTHER = frame(gauges(rest(HZ, 30), noise_ue=5, seed=1).round(3), HZ)


def rows(first, past, of=WHOLE):
    return replace(of, times_ns=of.times_ns[first:past], strain_ue=of.strain_ue[first:past])


@pytest.fixture
def db():
    with writing(None) as opened:
        yield opened


@pytest.fixture
def having_all(db):
    duplicates = DuplicateFilter(db, 0, Provenance(db), {})
    assert duplicates.filter(WHOLE, ALL).new.all()
    return duplicates


@given(st.lists(st.tuples(st.integers(0, 59), st.integers(1, 20), st.booleans()), max_size=15))
def test_each_row_is_new_exactly_once_through_overlaps_and_restarts(pieces):
    with writing(None) as db:
        duplicates, seen = DuplicateFilter(db, 0, Provenance(db), {}), set()
        for start, length, restart in pieces:
            numbers = range(len(WHOLE))[10 * start : 10 * (start + length)]
            result = duplicates.filter(rows(numbers.start, numbers.stop), ALL)
            assert result.new.tolist() == [number not in seen for number in numbers]
            assert (result.conflicts, list(result.released)) == (False, [])
            seen.update(numbers)
            if restart:
                duplicates.save()
                duplicates = DuplicateFilter(db, 0, Provenance(db), {})


def test_other_values_at_known_times_are_new_and_marked_as_a_conflict(having_all):
    result = having_all.filter(OTHER, ALL)
    assert (result.new.all(), result.known.all(), result.conflicts) == (True, True, True)
    assert not having_all.filter(OTHER, ALL).new.any()
    assert not having_all.filter(WHOLE, ALL).new.any()


@pytest.mark.parametrize("decimals", [0, 1, 2])
def test_a_copy_with_fewer_digits_is_a_repeat(having_all, decimals):
    rounded = replace(WHOLE, strain_ue=WHOLE.strain_ue.round(decimals))
    assert not having_all.filter(rounded, ALL).new.any()


def test_a_copy_with_stamps_off_by_under_a_second_is_a_repeat(having_all):
    result = having_all.filter(replace(WHOLE, times_ns=WHOLE.times_ns + 400_000_000), ALL)
    assert (result.new.sum(), result.conflicts) == (0.4 * HZ, False)


def test_only_the_compared_columns_decide(db):
    duplicates, permanent = (
        DuplicateFilter(db, 0, Provenance(db), {}),
        np.array([True, True, True, False]),
    )
    duplicates.filter(WHOLE, permanent)
    changed = replace(WHOLE, strain_ue=np.where(permanent, WHOLE.strain_ue, OTHER.strain_ue))
    assert not duplicates.filter(changed, permanent).new.any()


def test_rows_that_no_fingerprint_covers_are_released_once_they_prove_new(db, having_all):
    between_seconds = rows(105, 115, OTHER)
    assert not having_all.filter(between_seconds, ALL).new.any()
    having_all.save()
    result = DuplicateFilter(db, 0, Provenance(db), {}).filter(rows(115, 135, OTHER), ALL)
    (released,) = result.released
    assert (result.new.all(), result.conflicts) == (True, True)
    np.testing.assert_array_equal(released.strain_ue, between_seconds.strain_ue)


def test_a_single_late_row_is_new_once(db):
    duplicates = DuplicateFilter(db, 0, Provenance(db), {})
    for piece in (rows(0, 100), rows(101, 200)):
        duplicates.filter(piece, ALL)
    assert [duplicates.filter(rows(100, 101), ALL).new.tolist() for _ in "12"] == [[True], [False]]


def test_each_logger_has_times_of_its_own_unless_it_was_split_off(db, having_all):
    assert not having_all.copy_as(1).filter(WHOLE, ALL).new.any()
    assert DuplicateFilter(db, 2, Provenance(db), {}).filter(WHOLE, ALL).new.all()
