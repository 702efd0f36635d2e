"""All that the service sends out: InfluxDB's points, notifications, and alerts on itself."""

import logging
import time
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from shm.alerts import notifications
from shm.alerts.rules import AlertRules
from shm.alerts.state import AlertState, Rule
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.outputs.notification_channels import channels_of
from shm.outputs.notification_sender import NotificationSender
from shm.pipeline.faults import FaultGuard
from shm.results.sensor_health import sensor_health
from shm.results.verdict_point import verdict_point
from shm.service.watchdog import Watchdog
from shm.store import facts, influx_outbox, notification_outbox
from shm.store.connection import Database

if TYPE_CHECKING:
    from shm.outputs.influx_sender import InfluxSender

log = logging.getLogger(__name__)

_CHECK_EVERY_S = 1.0
_SHUTDOWN_S = 3.0


class Outputs:
    """One bridge's senders, and the watchdog that tells when they or the stream have stopped."""

    def __init__(self, db: Database, setup: Setup, faults: FaultGuard) -> None:
        self._db, self._config, self._faults = db, setup.config, faults
        self.watchdog = Watchdog(db, setup.config)
        channels = channels_of(setup)
        self._channels = list(channels)
        self._notifier = NotificationSender(db, channels)
        self._checked_s = 0.0
        self._influx: InfluxSender | None = None
        if setup.config.influx is not None:
            from shm.outputs import influx_sender

            self._influx = influx_sender.InfluxSender(db, setup, partial(verdict_point, db, setup))
        log.info("alerts go to %s", ", ".join(["the log", *channels]))

    @property
    def troubles(self) -> dict[str, str]:
        """Why each output that is failing does so."""
        influx = self._influx.trouble if self._influx is not None else ""
        return ({"InfluxDB": influx} if influx else {}) | self._notifier.troubles

    def resume(self) -> None:
        """Queue the open alerts for channels that have not been told of them."""
        notifications.resume(self._db, self._config.bridge.id, self._channels)

    def before_commit(self, alerts: AlertState, urgent: bool) -> None:
        """Queue the notifications that are to be committed with their alerts.

        An `urgent` commit holds more than samples, such as a passage, and may move the verdict.
        """
        if self._influx is not None and (urgent or alerts.changed):
            self._influx.verdicts.request()
        with self._faults.around("the queueing of notifications", None):
            notifications.enqueue(self._db, self._config, self._channels)
        alerts.changed = False
        self.watchdog.save()

    def check_service_alerts(
        self, rules: AlertRules, sensors: Sequence[Sensor], broker_trouble: str, disk_trouble: str
    ) -> None:
        """Apply the rules on the service itself, about once a second."""
        if time.monotonic() - self._checked_s < _CHECK_EVERY_S:
            return
        self._checked_s = time.monotonic()
        with self._faults.skip_on_fault("the rules on the service"):
            self.watchdog.check_disk(rules.state, disk_trouble)
            if not disk_trouble:
                self.watchdog.check_stream(rules.state, broker_trouble)
            self.watchdog.check_gauges(rules, sensors, self._db.get(facts.HEALTH_AT_REST))
            self._check_outboxes(rules.state)

    def request_heartbeat(self) -> None:
        if self._influx is not None:
            self._influx.request_heartbeat()

    def step(self, sensors: Sequence[Sensor]) -> bool:
        """Start and collect deliveries, and tell whether there is something to commit.

        Call it only when every stored passage has been assessed and committed.
        """
        delivered = bool(self._channels) and self._notifier.step()
        if self._influx is not None:
            self._add_heartbeat(self._influx, sensors)
            delivered |= self._influx.step()
        return delivered

    def drain(self, sensors: Sequence[Sensor]) -> None:
        """Send what can be sent in a few seconds. The rest waits in the outboxes."""
        self._notifier.drain(_SHUTDOWN_S)
        if self._influx is not None and not self._influx.trouble:
            self._add_heartbeat(self._influx, sensors)
            self._influx.verdicts.request()
            self._influx.drain(_SHUTDOWN_S)

    def close(self) -> None:
        self._notifier.close()
        if self._influx is not None:
            self._influx.close()

    def _check_outboxes(self, alerts: AlertState) -> None:
        troubles = self.troubles
        if not troubles and (Rule.OUTBOX, None) not in alerts.open:
            self.watchdog.check_outboxes(alerts, 0, {}, ())
            return
        points = 0 if self._influx is None else influx_outbox.size(self._db)
        if not points:
            troubles.pop("InfluxDB", None)
        waiting = points + notification_outbox.size(self._db)
        outputs = [*self._channels, *["InfluxDB"] * (self._influx is not None)]
        self.watchdog.check_outboxes(alerts, waiting, troubles, outputs)

    def _add_heartbeat(self, influx: "InfluxSender", sensors: Sequence[Sensor]) -> None:
        if influx.heartbeat_due:
            health = sensor_health(self._db, sensors)
            influx.add_heartbeat(self.watchdog.heartbeat_points(sensors, health))
