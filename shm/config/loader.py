"""Reading bridge.toml, and saying what is wrong with it."""

import difflib
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from shm.config.schema import Config
from shm.config.table import Table
from shm.errors import ShmError
from shm.util.toml_file import read_toml

_SECRETS = {
    "password": "SHM_MQTT_PASSWORD or SHM_INFLUX_PASSWORD",
    "token": "SHM_INFLUX_TOKEN",
}
# These may hold a password or a token, so no message shows their value.
_ADDRESSES = {"url", "webhook", "apprise"}
_LISTS = ("sensors", "traffic", "events")
_HINTS = {
    "traffic_growth": " It is a fraction: 0.01 is 1% a year.",
    "future_growth": " It is a fraction: 0.01 is 1% a year.",
    "modulus_gpa": " It is in GPa: steel has about 200.",
}


def read_config(path: Path) -> Config:
    document = read_toml(path, "Check --config, or write one with `shm init`.")
    try:
        return Config.model_validate(document, context={"folder": path.parent})
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and is the better thing to be told.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise ShmError(f"{path}{_place(first['loc'], document)}: {explain(first)}") from None


def explain(error: ErrorDetails) -> str:
    """Say in the user's words what a validation error means, and how to fix it."""
    key = str(error["loc"][-1]) if error["loc"] else ""
    whole_entry = len(error["loc"]) == 2 and error["loc"][0] in _LISTS
    if error["type"] == "extra_forbidden":
        return _unknown_key(key, error["loc"][:-1])
    if error["type"] == "missing":
        return f'the key "{key}" is missing. Add it.'
    if error["type"] in ("tuple_type", "model_type", "dict_type"):
        table = ".".join(map(str, error["loc"]))
        head = f"[[{error['loc'][0]}]]" if error["loc"][0] in _LISTS else f"[{table}]"
        return f"it must be a table, headed {head}."
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    secret = not _ADDRESSES.isdisjoint(error["loc"])
    shown = (
        "" if secret or whole_entry or not key else f"{str(error['input'])[:60]!r} will not do: "
    )
    return f"{shown}{cause}.{_HINTS.get(key, '')}"


def _place(location: tuple[int | str, ...], document: dict[str, Any]) -> str:
    """Name the table and key of an error, to follow the file's name in a message."""
    if len(location) > 1 and location[0] in _LISTS and isinstance(location[1], int):
        entry = document[str(location[0])][location[1]]
        has_id = isinstance(entry, dict) and "id" in entry
        name = f'"{entry["id"]}"' if has_id else f"number {location[1] + 1}"
        return f", [[{location[0]}]] {name}" + "".join(f", {key}" for key in location[2:3])
    *table, key = [part for part in location if not isinstance(part, int)] or [""]
    if not table:
        return f", {key}" if key else ""
    return f", [{'.'.join(map(str, table))}] {key}"


def _unknown_key(key: str, within: tuple[int | str, ...]) -> str:
    """Return the message for an unknown key, with the likeliest fix."""
    if key.lower() in _SECRETS:
        return f"secrets are not kept in the config. Set {_SECRETS[key.lower()]} instead."
    tables = {name: _table_in(field.annotation) for name, field in Config.model_fields.items()}
    table = tables[str(within[0])] if within else Config
    assert table is not None
    near = difflib.get_close_matches(key.lower(), _keys(table), n=1)
    for name, other in tables.items():
        if other is not None and other is not table and key in _keys(other) and not near:
            head = f"[[{name}]]" if name in _LISTS[1:] else f"[{name}]"
            return f"unknown key here. It belongs under {head}."
    if near:
        return f'unknown key. Did you mean "{near[0]}"?'
    return f"unknown key. The known ones are {', '.join(_keys(table))}."


def _keys(table: type[Table]) -> list[str]:
    return [field.alias or name for name, field in table.model_fields.items()]


def _table_in(annotation: Any) -> type[Table] | None:
    for candidate in (annotation, *get_args(annotation)):
        if type(candidate) is type(Table) and issubclass(candidate, Table):
            return candidate
    return None
