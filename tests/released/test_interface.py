"""What users met in a release is still there, and unchanged. Anything may be added."""

import json
from pathlib import Path

import pytest

from tests.released.record import PARTS

RECORDS = {
    path.stem: json.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).parent.glob("*.json"))
}


def losses(released, present):
    for item, detail in released.items():
        if item not in present:
            yield f"{item} is missing"
        elif detail is not None and present[item] != detail:
            yield f"{item} is {present[item]!r}, and was {detail!r}"


def test_every_part_is_recorded():
    assert {part for record in RECORDS.values() for part in record} == set(PARTS)


@pytest.mark.parametrize("part", PARTS)
def test_the_released_interface_is_kept(part):
    present = PARTS[part]()
    lost = [
        f"Since {release}: {loss}"
        for release, record in RECORDS.items()
        for loss in losses(record.get(part, {}), present)
    ]
    assert not lost, "\n".join(lost)
