"""All that the service tells the world: InfluxDB, the alerts' channels, and how it fares."""

import logging
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from shm.alerts.notifications import enqueue, resume
from shm.alerts.state import Rule
from shm.config.setup import Setup
from shm.outputs.influx_points import SensorPoint
from shm.outputs.notification_channels import channels_of
from shm.outputs.notification_sender import NotificationSender
from shm.pipeline.monitor import Monitor
from shm.results.bridge_status import health_of
from shm.service.watchdog import Watchdog
from shm.store import influx_outbox, notification_outbox
from shm.store.database import Database

if TYPE_CHECKING:
    from shm.outputs.influx_sender import InfluxSender

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 1.0
_GOODBYE_S = 3.0


class Outputs:
    def __init__(self, db: Database, setup: Setup, monitor: Callable[[], Monitor]) -> None:
        self._db, self._config, self._monitor = db, setup.config, monitor
        self.plant = Watchdog(db, setup.config)
        channels = channels_of(setup)
        self._channels = list(channels)
        self._messenger = NotificationSender(db, channels)
        self._looked_s = 0.0
        self._courier: InfluxSender | None = None
        if setup.config.influx is not None:
            from shm.outputs import influx_sender

            self._courier = influx_sender.InfluxSender(db, setup, self._pulse)
        log.info("alerts go to %s", ", ".join(["the log", *channels]))

    @property
    def troubles(self) -> dict[str, str]:
        influx = self._courier.trouble if self._courier is not None else ""
        return ({"InfluxDB": influx} if influx else {}) | self._messenger.troubles

    def resume(self) -> None:
        """From whatever wrote the ledger before."""
        resume(self._db, self._config.bridge.id, self._channels)

    def before_commit(self) -> None:
        enqueue(self._db, self._config, self._channels)
        self._monitor().judge.book.changed = False
        self.plant.save()

    def look_about(self, broker_trouble: str, disk_trouble: str) -> bool:
        """Apply the rules on the service. Returns whether an alert is to be committed."""
        monitor = self._monitor()
        if time.monotonic() - self._looked_s >= _LOOK_EVERY_S:
            self._looked_s = time.monotonic()
            self.plant.on_disk(monitor.judge, disk_trouble)
            if not disk_trouble:
                self.plant.on_stream(monitor.judge, broker_trouble)
            self.plant.on_gauges(monitor.judge, monitor.sensors, self._db.get("health_at_rest", {}))
            self._on_outboxes(monitor)
        return monitor.judge.book.changed

    def beat_soon(self) -> None:
        if self._courier is not None:
            self._courier.beat_soon()

    def step(self) -> bool:
        """Only when every passage has its β. Returns whether there is something to commit."""
        delivered = bool(self._channels) and self._messenger.step()
        return (self._courier is not None and self._courier.step()) or delivered

    def drain(self) -> None:
        """What does not get out in a few seconds waits in the outboxes."""
        self._messenger.drain(_GOODBYE_S)
        if self._courier is not None and not self._courier.trouble:
            self._courier.drain(_GOODBYE_S)

    def close(self) -> None:
        self._messenger.close()
        if self._courier is not None:
            self._courier.close()

    def _on_outboxes(self, monitor: Monitor) -> None:
        troubles = self.troubles
        if not troubles and (Rule.OUTBOX, None) not in monitor.judge.book.open:
            self.plant.on_outboxes(monitor.judge, 0, {})
            return
        points = 0 if self._courier is None else influx_outbox.size(self._db)
        if not points:
            troubles.pop("InfluxDB", None)
        self.plant.on_outboxes(monitor.judge, points + notification_outbox.size(self._db), troubles)

    def _pulse(self) -> list[SensorPoint]:
        sensors = self._monitor().sensors
        return self.plant.pulse(sensors, health_of(self._db, sensors))
