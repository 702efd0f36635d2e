"""Emptying the outbox into InfluxDB on a thread of its own: a slow server delays no train."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from shm.config.setup import Setup
from shm.outputs.influx_client import InfluxWriter, Unavailable
from shm.outputs.influx_points import VERDICT, LedgerPoints, SensorPoint
from shm.outputs.influx_verdict import VerdictUpdate, VerdictUpdates
from shm.store import facts, influx_outbox
from shm.store.connection import Database, is_storage_error
from shm.store.passages import LATEST_NS
from shm.util.backoff import Backoff

log = logging.getLogger(__name__)

_PASSAGES_A_BATCH = 25
_HEARTBEAT_S = 30.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 10.0
_LONGEST_ASKED_WAIT_S = 600.0


class InfluxSender:
    """Sends the outbox in batches, and removes each once the server has taken it.

    The ledger's own thread calls it, and only when every stored passage has been assessed.
    """

    def __init__(
        self, db: Database, setup: Setup, verdict: Callable[[], SensorPoint | None]
    ) -> None:
        """`verdict` builds the point of the present verdict, which a higher layer works out."""
        assert setup.config.influx is not None
        self._db, self._setup, self._url = db, setup, setup.config.influx.url
        self._writer = InfluxWriter(setup.config.influx, setup.config.bridge.id)
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._sending: Future[list[tuple[str, str]]] | None = None
        self._tasks: list[influx_outbox.Task] = []
        self._purges: list[influx_outbox.Purge] = []
        self._backoff = Backoff(_FIRST_RETRY_S, _LONGEST_RETRY_S)
        self._heartbeat: list[SensorPoint] | None = []
        """Empty at first, so that the server is tried even if nothing waits."""
        self._heartbeat_due_s = 0.0
        self.verdicts = VerdictUpdates(verdict)
        self._undeleted = False
        self.trouble = ""

    @property
    def heartbeat_due(self) -> bool:
        """Whether a heartbeat is wanted, and could go out at the next step."""
        idle = self._sending is None or self._sending.done()
        return idle and self._backoff.ready and time.monotonic() >= self._heartbeat_due_s

    def request_heartbeat(self) -> None:
        self._heartbeat_due_s = 0.0

    def add_heartbeat(self, points: list[SensorPoint]) -> None:
        """Send these points and the verdict with the next batch. They are not kept if it fails."""
        self._heartbeat, self._heartbeat_due_s = points, time.monotonic() + _HEARTBEAT_S
        self.verdicts.request()

    def step(self) -> bool:
        """Collect the last batch and start the next, and tell whether there is something to commit.

        It never blocks.
        """
        delivered = self._sending is not None and self._sending.done() and self._collect()
        if self._sending is None and self._backoff.ready:
            self._tasks = influx_outbox.oldest(self._db, _PASSAGES_A_BATCH)
            self._purges = influx_outbox.purges(self._db)
            deleted = [task.time_ns for task in self._tasks if task.action == "delete"]
            # Whatever stands at a deleted time now must be written again after it.
            times_ns = dict.fromkeys(task.time_ns for task in self._tasks)
            points = self._points_at(list(times_ns)) if times_ns else []
            heartbeat, self._heartbeat = self._heartbeat, None
            verdict = self.verdicts.take()
            if self._tasks or self._purges or heartbeat is not None or verdict != VerdictUpdate():
                points += [*(heartbeat or []), *verdict.points]
                self._sending = self._thread.submit(self._send, deleted, points, verdict)
        return delivered

    def drain(self, most_s: float = float("inf")) -> None:
        """Send until the outbox is empty, the server fails, or the time is up."""
        deadline_s = time.monotonic() + most_s
        self._backoff.reset()
        self.step()
        while self._sending is not None and time.monotonic() < deadline_s:
            wait([self._sending], timeout=0.2)
            self.step()

    def close(self) -> None:
        self._thread.shutdown()
        self._writer.close()

    def _points_at(self, times_ns: list[int]) -> list[SensorPoint]:
        """Build the passages' points. One that fails is counted, and holds up no other."""
        ledger, points = LedgerPoints(self._db, self._setup), []
        for time_ns in times_ns:
            try:
                points += ledger.at(time_ns)
            except Exception as error:
                if is_storage_error(error):
                    raise
                log.exception("a passage's points for InfluxDB cannot be built; please report it")
                self._count_refused(1, f"a fault in bridge-shm ({error!r}).")
        return points

    def _send(
        self, deleted: list[int], points: list[SensorPoint], verdict: VerdictUpdate
    ) -> list[tuple[str, str]]:
        for purge in self._purges:
            self._writer.purge(purge.from_ns, purge.until_ns)
        for time_ns in deleted:
            self._writer.delete(time_ns)
        refused = self._writer.write(points)
        if verdict.points and self._undeleted:
            self._delete_later_verdicts(verdict.points[0].time_ns + 1)
        elif verdict.delete_from_ns is not None:
            self._delete_later_verdicts(verdict.delete_from_ns)
        return refused

    def _delete_later_verdicts(self, from_ns: int) -> None:
        """Try to, and again with the next verdict. A login that may only write must still do so."""
        try:
            self._writer.purge(from_ns, LATEST_NS, [VERDICT])
            self._undeleted = False
        except Unavailable as error:
            if not self._undeleted:
                log.warning(
                    "InfluxDB at %s: verdicts dated after the newest data cannot be deleted: %s "
                    "After `shm forget` or a restored backup, one may stay the newest.",
                    *(self._url, error),
                )
            self._undeleted = True

    def _collect(self) -> bool:
        assert self._sending is not None
        sending, self._sending = self._sending, None
        try:
            refused = sending.result()
        except Unavailable as error:
            if str(error) != self.trouble:
                log.warning("waiting for InfluxDB at %s; results are kept: %s", self._url, error)
            self.trouble = str(error)
            self._backoff.fail(at_least_s=min(error.retry_after_s, _LONGEST_ASKED_WAIT_S))
            self.request_heartbeat()
            self.verdicts.reset()
            return False
        if self.trouble:
            log.info("InfluxDB at %s is taking results again", self._url)
        self.trouble = ""
        self._backoff.reset()
        influx_outbox.remove(self._db, self._tasks)
        influx_outbox.remove_purges(self._db, self._purges)
        if refused:
            self._count_refused(len(refused), refused[-1][1])
            log.error("InfluxDB refused %d points, such as %s: %s", len(refused), *refused[-1])
        if self._writer.created_database:
            self._writer.created_database = False
            influx_outbox.add_everything(self._db)
            self.verdicts.reset()
        return bool(self._tasks or self._purges or refused)

    def _count_refused(self, points: int, reason: str) -> None:
        self._db.count(facts.REFUSED_POINTS, points)
        self._db.put(facts.LAST_REFUSAL, reason)
