"""Which changes of config a running service can take up."""

from shm.config.setup import Setup
from shm.errors import ShmError


def require_reloadable(running: Setup, setup: Setup) -> None:
    """Refuse a config that names another bridge, state folder, broker or dashboard."""
    old, new = running.config, setup.config
    fixed = {
        "id under [bridge]": old.bridge.id != new.bridge.id,
        "path under [store]": running.state != setup.state,
        "[mqtt]": old.mqtt != new.mqtt,
        "[web]": old.web != new.web,
    }
    if changed := [name for name, differs in fixed.items() if differs]:
        raise ShmError(
            f"{' and '.join(changed)} cannot be changed while the service runs.\n"
            "Restart it, or undo that change and reload again."
        )
