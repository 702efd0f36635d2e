"""Several bridges' configs, and a share of them."""

import re
import zlib
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from shm.config.options import BridgeOptions, PathLike
from shm.config.resolve import DEFAULT_CONFIG, resolve
from shm.config.schema import Bridge, Config
from shm.config.setup import Setup
from shm.config.state_check import stored_bridge_id
from shm.errors import ShmError
from shm.store.database import reading


def resolve_fleet(paths: Sequence[PathLike], options: BridgeOptions) -> list[Setup]:
    """Return a setup for each config in `paths`, or with none, for the bridge of the options.

    Among several, a bad config gives a setup with a `fault`.
    """
    if not paths:
        return [resolve(options)]
    named = [*paths, *filter(None, [options.get("config")])]
    files = list(dict.fromkeys(file for path in named for file in _configs_in(Path(path))))
    if len(files) == 1:
        return [resolve(options | {"config": files[0]})]
    for key in ("state", "opened", "trains_per_day"):
        if options.get(key) is not None:
            flag = "--" + key.replace("_", "-")
            raise ShmError(f"{flag}: it fits one bridge only. Set it in each config instead.")
    found = {file: _resolve_or_fault(file) for file in files}
    owners: dict[tuple[str, Hashable], Path] = {}
    # A config that is added must not take the place of one whose bridge is already stored.
    for file in sorted(files, key=lambda file: not _owns_its_state(found[file])):
        if found[file].fault is None and (
            conflict := _reserve_unique_keys(owners, file, found[file])
        ):
            found[file] = _faulty_setup(file, conflict)
    setups = list(found.values())
    if all(setup.fault for setup in setups):
        raise ShmError("\n".join(str(setup.fault) for setup in setups))
    return setups


def share_of(setups: Iterable[Setup], shard: str) -> list[Setup]:
    """Return the bridges of the shard `I/N`.

    It goes by the bridge's id alone, so that adding a bridge moves no other from its state.
    """
    given = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", shard)
    index, count = map(int, given.groups()) if given else (0, 0)
    if not 1 <= index <= count:
        raise ShmError(f"--shard: {shard!r} will not do. Give I/N with I from 1 to N, such as 2/3.")
    return [s for s in setups if zlib.crc32(s.config.bridge.id.encode()) % count == index - 1]


def _configs_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path.absolute()]
    found = [*path.glob("*.toml"), *path.glob(f"*/{DEFAULT_CONFIG}")]
    configs = sorted(file.absolute() for file in found if not _is_resistance_file(file))
    if not configs:
        raise ShmError(
            f"{path}: it holds no bridge's config.\n"
            f"Put them there as NAME.toml or NAME/{DEFAULT_CONFIG}."
        )
    return configs


def _is_resistance_file(file: Path) -> bool:
    """Tell whether this is a resistance file, which may lie beside the configs."""
    try:
        return re.search(rb"(?m)^\s*ln_k\s*=", file.read_bytes()) is not None
    except OSError:
        return False


def _resolve_or_fault(file: Path) -> Setup:
    try:
        return resolve({"config": file})
    except ShmError as error:
        return _faulty_setup(file, " ".join(str(error).splitlines()))


def _faulty_setup(file: Path, fault: str) -> Setup:
    return Setup(Config(bridge=Bridge.model_construct(id="/".join(file.parts[-2:]))), fault=fault)


def _owns_its_state(setup: Setup) -> bool:
    with suppress(ShmError), reading(setup.state) as db:
        return stored_bridge_id(db) == setup.config.bridge.id
    return False


def _reserve_unique_keys(
    owners: dict[tuple[str, Hashable], Path], file: Path, setup: Setup
) -> str | None:
    """Record a bridge's id, state and MQTT names in `owners`, or describe the first conflict."""
    config = setup.config
    keys: list[tuple[str, Hashable]] = [
        ("id under [bridge]", config.bridge.id),
        ("path under [store]", config.store.path.resolve()),
    ]
    if config.mqtt is not None:
        keys += [("topic under [mqtt]", (config.mqtt.url, topic)) for topic in config.topics]
        keys.append(("client_id under [mqtt]", (config.mqtt.url, config.client_id)))
    for key in keys:
        if key in owners:
            return f"{file}: its {key[0]} is also that of {owners[key]}. Give each its own."
    owners.update(dict.fromkeys(keys, file))
    return None
