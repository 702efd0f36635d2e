"""What happens when a stage of the chain fails on one passage, by a fault in this program."""

import logging
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from shm.alerts.updates import ProgramFault
from shm.store import facts
from shm.store.connection import Database, is_storage_error

log = logging.getLogger(__name__)

_LOG_AGAIN_S = 600.0


class FaultGuard:
    """Lets a fault stop the chain, or skips the failing step and keeps the fault for an alert.

    A command stops. The service tries once more, and then skips: it would meet the same fault at
    every restart, and count no train after it.
    """

    def __init__(self) -> None:
        self.skipping = False
        self.retried = False
        """Whether this process has tried again the passages that an earlier one skipped."""
        self._faults: dict[str, ProgramFault] = {}
        self._logged_s: dict[tuple[str, type], float] = {}

    def around(self, step: str, time_ns: int | None) -> AbstractContextManager[None]:
        """Guard a step, which is skipped on a fault only while `skipping` is set."""
        return self.skip_on_fault(step, time_ns) if self.skipping else nullcontext()

    @contextmanager
    def around_counting(self, db: Database, step: str, end_ns: int) -> Iterator[None]:
        """Guard a step without which the figures lack a passage, and record it if it is skipped."""
        if not self.skipping:
            yield
            return
        with self.skip_on_fault(step, end_ns), db.savepoint():
            yield
            return
        db.put(facts.SKIPPED_FROM_NS, min(end_ns, db.get(facts.SKIPPED_FROM_NS) or end_ns))

    @contextmanager
    def skip_on_fault(self, step: str, time_ns: int | None = None) -> Iterator[None]:
        """Guard a step that is always skipped on a fault. The time is by default the clock's."""
        try:
            yield
        except Exception as error:
            if is_storage_error(error):
                raise
            self.log(f"{step} failed, and is skipped", error)
            self._faults[step] = ProgramFault(step, time_ns or time.time_ns(), repr(error))

    def log(self, what: str, error: Exception) -> None:
        """Log a fault with its traceback; one that keeps coming, only now and then."""
        key, now_s = (what, type(error)), time.monotonic()
        if now_s - self._logged_s.get(key, -_LOG_AGAIN_S) >= _LOG_AGAIN_S:
            self._logged_s[key] = now_s
            log.error("%s. This is a fault in bridge-shm; please report it", what, exc_info=error)

    def take(self) -> list[ProgramFault]:
        """Return each step's last fault since the call before."""
        faults, self._faults = list(self._faults.values()), {}
        return faults
