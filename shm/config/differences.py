"""The keys in which two configs differ, spelt as in TOML. No secret is among them."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from shm.config.renames import by_present_id
from shm.config.setup import Setup
from shm.store.change_log import KeyChange

_ENTRY_LISTS = ("traffic", "events")
_MOMENTS = ("from", "until", "date", "opened", "reference")
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def differences(earlier: Setup, later: Setup) -> list[KeyChange]:
    """Return each key whose value differs, and each list's entry that was added or removed."""
    old, new = _document(earlier, later.config.renames), _document(later, {})
    found = list(_between("", old, new))
    for name in _ENTRY_LISTS:
        removed, added = _only_in(earlier, later, name), _only_in(later, earlier, name)
        found += [{"key": name, "old": _spelt(name, each), "new": None} for each in removed]
        found += [{"key": name, "old": None, "new": _spelt(name, each)} for each in added]
    return found


def new_notes(earlier: Setup, later: Setup) -> list[str]:
    """Return the notes of the periods and events that are new or edited."""
    added = (each for name in _ENTRY_LISTS for each in _only_in(later, earlier, name))
    return list(dict.fromkeys(each["note"] for each in added if each["note"]))


def key_name(name: str) -> str:
    """Return a name as part of a dotted key: in quotes, unless TOML needs none."""
    return name if _BARE_KEY.fullmatch(name) else _spelt("", name)


def _document(setup: Setup, renames: Mapping[str, str]) -> dict[str, Any]:
    """Return the keys that the ledger remembers, with the sensors by id, and without the lists."""
    record = setup.record()
    config = {name: table for name, table in record["config"].items() if name not in _ENTRY_LISTS}
    # Whole paths differ whenever the folder has been moved.
    del config["store"]["path"]
    for table in (config["mqtt"] or {}, config["influx"] or {}, *config["resistance"].values()):
        table.update({k: PurePath(v).name for k, v in table.items() if v and k.endswith("file")})
    config["sensors"] = by_present_id({each.pop("id"): each for each in config["sensors"]}, renames)
    for name, fitted in record["fitted"].items():
        config["resistance"].setdefault(name, {}).update(fitted)
    return config


def _only_in(setup: Setup, other: Setup, name: str) -> list[dict[str, Any]]:
    others = getattr(other.config, name)
    entries = [each for each in getattr(setup.config, name) if each not in others]
    return [each.model_dump(mode="json", by_alias=True) for each in entries]


def _between(path: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[KeyChange]:
    for name in {**old, **new}:
        before, after = old.get(name), new.get(name)
        key = path + key_name(name)
        if isinstance(before, dict) and isinstance(after, dict):
            yield from _between(f"{key}.", before, after)
        elif before != after:
            yield {
                "key": key,
                "old": None if before in (None, []) else _spelt(name, before),
                "new": None if after in (None, []) else _spelt(name, after),
            }


def _spelt(name: str, value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{k} = {_spelt(k, v)}" for k, v in value.items() if v not in (None, []))
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(_spelt(name, each) for each in value)}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value) if name in _MOMENTS else json.dumps(value, ensure_ascii=False)
