"""Following the newest model in a state folder, without stopping for one that cannot be read."""

import logging
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path

from estimators.model import Model
from shm.errors import ShmError
from shm.store import models
from shm.store.facts import ModelFault

log = logging.getLogger(__name__)


class ModelInUse:
    """The newest model that can be read."""

    def __init__(self, state: Path | None, unattended: bool = False) -> None:
        """Load the newest model. If it cannot be read, only an `unattended` service goes on."""
        self._state = state
        self._newest_file: Hashable = None
        self.name: str | None = None
        self.model: Model | None = None
        self.fault: ModelFault | None = None
        """Set for as long as the newest file cannot be read."""
        self._load(strict=not unattended)

    def refresh(self) -> None:
        """Load the newest model if its file is new, or has changed since it could not be read."""
        earlier = self.name
        self._load(strict=False)
        if self.name != earlier:
            log.info("using model %s", self.name)

    def _load(self, strict: bool) -> None:
        if self._state is None:
            return
        names = models.names(self._state)
        newest_file = _identity(models.path_of(self._state, names[0])) if names else None
        if newest_file == self._newest_file:
            return
        self._newest_file, causes = newest_file, []
        for name in names:
            try:
                if name != self.name:
                    self.model, self.name = models.load(self._state, name), name
                break
            except ShmError as error:
                if strict:
                    raise
                causes.append(" ".join(str(error).splitlines()))
        self.fault = None
        if causes:
            self.fault = {"unreadable": names[0], "in_use": self.name, "cause": causes[0]}
            log.error("%s", models.describe(self.fault))


def _identity(path: Path) -> Hashable:
    """Return a value that changes with the file, which may have been read while half copied."""
    with suppress(OSError):
        about = path.stat()
        return path.name, about.st_size, about.st_mtime_ns, about.st_ctime_ns
    return path.name
