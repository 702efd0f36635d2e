"""Which config and which state folder a command works with."""

from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from shm.config.loader import explain, read_config
from shm.config.options import BridgeOptions, FileOptions
from shm.config.schema import Bridge, Config
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.store import facts
from shm.store.database import LEDGER, reading

DEFAULT_CONFIG = Path("bridge.toml")
DEFAULT_STATE = Path("state")


def resolve(options: BridgeOptions, needs_state: bool = True) -> Setup:
    """Return the setup of the config file, or else the one last used with the state.

    The flags in `options` override either.
    """
    for key in options.keys() - FileOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {key!r}")
    named, state_named = options.get("config"), options.get("state")
    state = Path(state_named) if state_named is not None else None
    if named is not None or DEFAULT_CONFIG.exists():
        config = read_config(DEFAULT_CONFIG if named is None else Path(named))
        setup = Setup.of(config, state or config.store.path)
    else:
        setup = _stored_setup(state or (DEFAULT_STATE if needs_state else None))
    return replace(setup, config=with_flags(setup.config, options))


def with_flags(config: Config, options: BridgeOptions) -> Config:
    """Return the config with `opened` and `trains_per_day` from the options, where given."""
    flags = {"opened": options.get("opened"), "trains_per_day": options.get("trains_per_day")}
    given = {key: value for key, value in flags.items() if value is not None}
    try:
        bridge = Bridge.model_validate(config.bridge.model_dump() | given)
    except ValidationError as error:
        first = error.errors()[0]
        raise ShmError(f"--{str(first['loc'][0]).replace('_', '-')}: {explain(first)}") from None
    config = config.model_copy(update={"bridge": bridge})
    try:
        config.check_history()
    except ValueError as error:
        raise ShmError(f"--opened: {error}.") from None
    return config


def _stored_setup(state: Path | None) -> Setup:
    if state is not None and (state / LEDGER).is_file():
        with reading(state) as db:
            if (record := db.get(facts.SETUP)) is not None:
                return Setup.from_record(record, state)
    return Setup(Config(), state)
