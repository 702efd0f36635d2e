"""Keeping the newest verdict in InfluxDB the true one."""

from collections.abc import Callable
from dataclasses import dataclass

from shm.outputs.influx_points import SensorPoint
from shm.store.passages import EARLIEST_NS


@dataclass(frozen=True)
class VerdictUpdate:
    """What the server has to be told of the verdict. By default that is nothing."""

    points: tuple[SensorPoint, ...] = ()
    delete_from_ns: int | None = None


class VerdictUpdates:
    """Decides when to write the verdict, and when to delete those that are dated later.

    A verdict carries the time of the newest sample. That time goes back when data is forgotten or
    a backup restored, and a verdict on data that is gone would then stay the newest. Nothing in
    the ledger need show this, so the first update always deletes.
    """

    def __init__(self, build: Callable[[], SensorPoint | None]) -> None:
        self._build = build
        self.reset()

    def reset(self) -> None:
        """Assume nothing of what the server has."""
        self._due = True
        self._sent: tuple[SensorPoint, ...] | None = None

    def request(self) -> None:
        """Have the verdict worked out again for the next update."""
        self._due = True

    def take(self) -> VerdictUpdate:
        """Return what is to be sent, and take it as delivered unless `reset` follows."""
        if not self._due:
            return VerdictUpdate()
        point, sent = self._build(), self._sent
        self._due, self._sent = False, () if point is None else (point,)
        if self._sent == sent:
            return VerdictUpdate()
        from_ns = EARLIEST_NS if point is None else point.time_ns + 1
        later_may_exist = sent is None or any(each.time_ns >= from_ns for each in sent)
        return VerdictUpdate(self._sent, from_ns if later_may_exist else None)
