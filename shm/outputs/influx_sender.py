"""Emptying the outbox into InfluxDB on a thread of its own: a slow server delays no train."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from shm.config.setup import Setup
from shm.outputs.influx_client import InfluxWriter, Unavailable
from shm.outputs.influx_points import SensorPoint, points_at
from shm.store import influx_outbox
from shm.store.database import Database

log = logging.getLogger(__name__)

_PASSAGES_A_BATCH = 25
_HEARTBEAT_S = 30.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 10.0
_LONGEST_ASKED_WAIT_S = 600.0


class InfluxSender:
    """The ledger's own thread calls this, and only when every stored passage has its β."""

    def __init__(
        self, db: Database, setup: Setup, heartbeat: Callable[[], list[SensorPoint]] = list
    ) -> None:
        assert setup.config.influx is not None
        self._db, self._setup, self._heartbeat = db, setup, heartbeat
        self._url = setup.config.influx.url
        self._writer = InfluxWriter(setup.config.influx, setup.config.bridge.id)
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._sending: Future[list[tuple[str, str]]] | None = None
        self._tasks: list[influx_outbox.Task] = []
        self._not_before_s = self._heartbeat_due_s = 0.0
        self._retry_s = _FIRST_RETRY_S
        self.trouble = ""

    def beat_soon(self) -> None:
        self._heartbeat_due_s = 0.0

    def step(self) -> bool:
        """Never blocks. Returns whether the outbox shrank, which is then to be committed."""
        delivered = self._sending is not None and self._sending.done() and self._collect()
        now_s = time.monotonic()
        if self._sending is None and now_s >= self._not_before_s:
            self._tasks = influx_outbox.oldest(self._db, _PASSAGES_A_BATCH)
            deleted = [task.time_ns for task in self._tasks if task.action == "delete"]
            # Whatever stands at a deleted time now must be written again after it.
            times_ns = dict.fromkeys(task.time_ns for task in self._tasks)
            points = [p for at_ns in times_ns for p in points_at(self._db, self._setup, at_ns)]
            if beating := now_s >= self._heartbeat_due_s:
                self._heartbeat_due_s = now_s + _HEARTBEAT_S
                points += self._heartbeat()
            if self._tasks or beating:
                self._sending = self._thread.submit(self._send, deleted, points)
        return delivered

    def drain(self, most_s: float = float("inf")) -> None:
        """Send until the outbox is empty, the server fails, or the time is up."""
        deadline_s, self._not_before_s = time.monotonic() + most_s, 0.0
        self.step()
        while self._sending is not None and time.monotonic() < deadline_s:
            wait([self._sending], timeout=0.2)
            self.step()

    def close(self) -> None:
        self._thread.shutdown()
        self._writer.close()

    def _send(self, deleted: list[int], points: list[SensorPoint]) -> list[tuple[str, str]]:
        for time_ns in deleted:
            self._writer.delete(time_ns)
        return self._writer.write(points)

    def _collect(self) -> bool:
        assert self._sending is not None
        sending, self._sending = self._sending, None
        try:
            refused = sending.result()
        except Unavailable as error:
            if str(error) != self.trouble:
                log.warning("waiting for InfluxDB at %s; results are kept: %s", self._url, error)
            self.trouble = str(error)
            asked_s = min(error.retry_after_s, _LONGEST_ASKED_WAIT_S)
            self._not_before_s = time.monotonic() + max(self._retry_s, asked_s)
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
            self.beat_soon()
            return False
        if self.trouble:
            log.info("InfluxDB at %s is taking results again", self._url)
        self.trouble, self._retry_s = "", _FIRST_RETRY_S
        influx_outbox.remove(self._db, self._tasks)
        if refused:
            self._db.count("refused_points", len(refused))
            self._db.put("last_refusal", refused[-1][1])
            log.error("InfluxDB refused %d points, such as %s: %s", len(refused), *refused[-1])
        if self._writer.created_database:
            self._writer.created_database = False
            influx_outbox.add_everything(self._db)
        return bool(self._tasks or refused)
