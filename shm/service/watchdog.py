"""The rules on the service itself, which go by the wall clock: silence, outboxes, the disk."""

import time
from collections.abc import Iterable, Mapping, Sequence

from ingest.frame import NS_PER_S
from ingest.health import Health
from shm.alerts.rules import AlertRules
from shm.alerts.state import AlertState, Rule
from shm.config.schema import Config, Sensor
from shm.outputs.influx_points import Fields, SensorPoint
from shm.store import facts
from shm.store.connection import Database
from shm.util.text import listed
from shm.util.times import format_duration, format_minute

_CONTINUOUS_SILENCE_S = 600.0
# After a start, what the broker has queued needs a moment to come.
_GRACE_S = 60.0
_FAULT_AT_REST_S = 600.0


class Watchdog:
    """Raises alerts when data, deliveries or disk space have stopped, and builds the heartbeat."""

    def __init__(self, db: Database, config: Config) -> None:
        self._db, self._rules = db, config.rules
        triggered = config.signal.recording == "triggered"
        self._silence_s = config.signal.outage_hours * 3600 if triggered else _CONTINUOUS_SILENCE_S
        if config.rules.silent_minutes is not None:
            self._silence_s = config.rules.silent_minutes * 60
        self._started_s = time.monotonic()
        self._last_data_ns = db.get(facts.LAST_DATA_NS) or {"": time.time_ns()}
        self._last_data_s: float | None = None
        self._cause = ""
        self._troubled_s: dict[str, float] = {}
        self._faulty_s: dict[str, float] = {}

    @property
    def seconds_since_data(self) -> float:
        return max(time.time_ns() - self._last_data_ns[""], 0) / NS_PER_S

    def record_data(self, sensors: Sequence[str]) -> None:
        """Note which sensors a message had new samples of."""
        if not sensors:
            self._cause = "its messages hold only repeats, or no values"
            return
        self._last_data_ns.update(dict.fromkeys(["", *sensors], time.time_ns()))
        self._last_data_s, self._cause = time.monotonic(), ""

    def record_rejection(self, reason: str) -> None:
        self._cause = f"its messages are rejected: {reason}"

    def save(self) -> None:
        self._db.put(facts.LAST_DATA_NS, self._last_data_ns)

    def heartbeat_points(
        self, sensors: Iterable[Sensor], health: Mapping[str, str]
    ) -> list[SensorPoint]:
        now_ns, points = time.time_ns(), []
        for sensor in sensors:
            own_ns = self._last_data_ns.get("" if sensor.virtual else sensor.id)
            since_s = time.monotonic() - self._started_s
            if own_ns is not None:
                since_s = max(now_ns - own_ns, 0) / NS_PER_S
            state = health[sensor.id]
            fields: Fields = {"ok": state == "ok", "state": state, "seconds_since_data": since_s}
            points.append(SensorPoint("health", sensor.id, now_ns, fields))
        return points

    def check_stream(self, alerts: AlertState, broker_trouble: str) -> None:
        # The monotonic clock, so that setting this machine's clock raises nothing.
        now_s = time.monotonic()
        if self._last_data_s is not None:
            silent_s = now_s - self._last_data_s
        elif now_s - self._started_s > min(_GRACE_S, self._silence_s):
            silent_s = max(self.seconds_since_data, now_s - self._started_s)
        else:
            return
        if silent_s <= self._silence_s:
            if self._last_data_s is not None:
                alerts.resolve(Rule.SILENT, None, time.time_ns(), "Data is arriving again.")
        elif alerts.would_fire(Rule.SILENT, None, {}):
            cause = self._cause or "the logger is off, or its link is down"
            cause = f"the broker: {broker_trouble}" if broker_trouble else cause
            since = format_minute(self._last_data_ns[""])
            text = (
                f"No data since {since}, for over {format_duration(self._silence_s)}. "
                f"Likely cause: {cause.rstrip('.')}."
            )
            figures = {"seconds_since_data": silent_s}
            alerts.fire(Rule.SILENT, None, time.time_ns(), text, figures)

    def check_outboxes(
        self, alerts: AlertState, waiting: int, troubles: Mapping[str, str], outputs: Sequence[str]
    ) -> None:
        """Alert if one of the outputs in `troubles`, which have entries waiting, stays so."""
        now_s, limit_s = time.monotonic(), self._rules.outbox_minutes * 60
        self._troubled_s = {name: self._troubled_s.get(name, now_s) for name in troubles}
        stuck = [name for name, since_s in self._troubled_s.items() if now_s - since_s > limit_s]
        if stuck and alerts.would_fire(Rule.OUTBOX, None, {}):
            causes = " ".join(f"{name}: {troubles[name].rstrip('.')}." for name in stuck)
            text = (
                f"The outbox has not drained for over {format_duration(limit_s)}; {waiting:,} "
                f"entries wait, and are kept. Likely cause: {causes}"
            )
            alerts.fire(
                Rule.OUTBOX, None, time.time_ns(), text, {"waiting": waiting, "outputs": stuck}
            )
        elif not waiting and (alert := alerts.open.get((Rule.OUTBOX, None))) is not None:
            text = "The outbox has drained."
            if gone := [name for name in alert.figures.get("outputs", ()) if name not in outputs]:
                text = f"The config no longer has {listed(gone)}, so what waited was not delivered."
            alerts.resolve(Rule.OUTBOX, None, time.time_ns(), text)

    def check_disk(self, alerts: AlertState, trouble: str) -> None:
        if not trouble:
            alerts.resolve(Rule.DISK, None, time.time_ns(), "The disk has room again.")
        elif alerts.would_fire(Rule.DISK, None, {}):
            alerts.fire(Rule.DISK, None, time.time_ns(), trouble, {})

    def check_gauges(
        self, rules: AlertRules, sensors: Iterable[Sensor], health: Mapping[str, str]
    ) -> None:
        """Alert on gauges that stay faulty at rest: if all are dead, no passage will show it."""
        now_s = time.monotonic()
        names = [s.id for s in sensors if not s.virtual and health.get(s.id, "ok") != Health.OK]
        self._faulty_s = {name: self._faulty_s.get(name, now_s) for name in names}
        for name, since_s in self._faulty_s.items():
            lasts = (self._last_data_s or 0) - since_s > _FAULT_AT_REST_S
            if lasts and (Rule.FAULTY_GAUGE, name) not in rules.state.open:
                rules.gauges.fire(name, health[name], time.time_ns())
