"""From the ids that sensors were stored under to those that they have now."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

T = TypeVar("T")

Renames = Mapping[str, str]
"""The present id for each former one."""


def present_ids(stored_ids: Sequence[str], renames: Renames) -> tuple[str, ...]:
    """Return the ids with each former one replaced, unless its sensor is among them already."""
    ids = list(stored_ids)
    for place, name in enumerate(ids):
        if name in renames and renames[name] not in ids:
            ids[place] = renames[name]
    return tuple(ids)


def by_present_id(stored: Mapping[str, T], renames: Renames) -> dict[str, T]:
    return dict(zip(present_ids(list(stored), renames), stored.values(), strict=True))
