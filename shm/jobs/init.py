"""`shm init`: write a config to start from."""

import json
import re
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any, TypedDict, Unpack

from shm.config.options import FileOptions, PathLike
from shm.config.resolve import DEFAULT_CONFIG, with_flags
from shm.config.schema import Config
from shm.errors import ShmError
from shm.util.output_files import open_output, unwritable

_EXAMPLE_SENSOR = '# [[sensors]]\n# id = "S1"\n'


class InitResult(TypedDict):
    """What `init` returns: the config's path, and the sensors that it lists."""

    config: str
    sensors: list[str]
    notes: list[str]


def init(
    path: PathLike | None = None, force: bool = False, **options: Unpack[FileOptions]
) -> InitResult:
    """Write a commented config, with the sensors of a data file if one is given."""
    out = Path(options.get("config") or DEFAULT_CONFIG)
    config = with_flags(Config(), options)
    sensors, notes = [], []
    if path is not None:
        from shm.archive.file_set import FileSet

        data = FileSet(path, config, options)
        sensors = list(dict.fromkeys(name for each in data.recordings for name in each.channels))
        notes = data.notes()
    bridge = config.bridge
    opened = bridge.opened
    text = config_text(
        id=re.sub(r"\W+", "-", out.absolute().parent.name).strip("-") or "my-bridge",
        opened=opened and (opened.year if (opened.month, opened.day) == (1, 1) else opened),
        trains_per_day=bridge.trains_per_day,
        unit=options.get("unit"),
        date_order=options.get("date_order"),
        path=str(options.get("state") or "state"),
        sensors=[{"id": name} for name in sensors],
    )
    write_new(out, text, force, "Pass --force to replace it.")
    if opened is None:
        notes.append(f"β needs the bridge's age: set opened in {out}.")
    return {"config": str(out), "sensors": sensors, "notes": notes}


def config_text(sensors: Iterable[dict[str, Any]] = (), **values: Any) -> str:
    """Return the commented config, with these keys filled in where they are not None."""
    tables = [
        "[[sensors]]\n" + "".join(_setting(*pair) + "\n" for pair in s.items()) for s in sensors
    ]
    template = files("shm.config").joinpath("bridge.toml").read_text(encoding="utf-8")
    for key, value in values.items():
        if value is not None:
            old = re.search(rf"^(?:# )?{key} = \S+ *", template, re.MULTILINE)
            assert old is not None
            setting = (_setting(key, value) + " ").ljust(len(old[0])).replace("$", "$$")
            template = template[: old.start()] + setting + template[old.end() :]
    return Template(template).substitute(sensors="\n".join(tables) or _EXAMPLE_SENSOR)


def write_new(
    path: Path, text: str, force: bool, fix: str = "Remove it, or choose another place."
) -> None:
    """Write a file that must not exist, unless `force`. `fix` is the advice if it does."""
    if path.exists() and not force:
        raise ShmError(f"{path}: it is already there. {fix}")
    try:
        with open_output(path, replace=force) as file:
            file.write(text)
    except OSError as error:
        raise unwritable(path, error) from None


def _setting(key: str, value: Any) -> str:
    # JSON's strings and truth values are TOML's too.
    as_json = isinstance(value, str | bool)
    return f"{key} = {json.dumps(value, ensure_ascii=False) if as_json else value}"
