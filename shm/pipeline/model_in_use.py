"""Following the newest model in a state folder, without stopping for one that cannot be read."""

import logging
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
        self._newest_file = models.newest_file(None)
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
        newest, file = models.newest_file(self._state)
        if self._state is None or (newest, file) == self._newest_file:
            return
        self._newest_file, causes = (newest, file), []
        for name in models.names(self._state):
            try:
                if name != self.name:
                    self.model, self.name = models.load(self._state, name), name
                break
            except ShmError as error:
                if strict:
                    raise
                causes.append(" ".join(str(error).splitlines()))
        self.fault = None
        if newest and causes:
            self.fault = {
                "unreadable": newest,
                "file": file,
                "in_use": self.name,
                "cause": causes[0],
            }
            log.error("%s", models.describe(self.fault))
