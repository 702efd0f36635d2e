"""The bridges that are shown, and reading their state without working anything out twice."""

import logging
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from ingest.frame import NS_PER_S
from shm.config.setup import Setup
from shm.config.state_check import require_matching_state
from shm.errors import ShmError
from shm.results.bridge_status import overview
from shm.results.documents import BridgeOverview, BridgeStatus, ServiceHealth, Verdict
from shm.results.verdict import rank, verdict_on, verdict_without_state
from shm.store import alerts, influx_outbox, models, passages
from shm.store.connection import Database
from shm.store.database import LEDGER, reading
from shm.store.intervals import as_of_ns
from shm.util.times import iso

log = logging.getLogger(__name__)

HealthOfServices = Callable[[], Mapping[str, ServiceHealth]]
"""Gives the health of each bridge whose service runs in this process."""
Document = dict[str, Any]
T = TypeVar("T")

_MOST_VIEWS = 24


@dataclass(frozen=True)
class Snapshot:
    """One bridge at one instant."""

    db: Database
    setup: Setup
    now_ns: int
    service: ServiceHealth | None
    views: "_ViewCache"
    overviews: "_ViewCache"

    def view(self, view: Callable[..., T], *arguments: Hashable) -> T:
        """Call a view with the ledger, the setup and these arguments, unless it is cached."""
        return self.views.get(self.db, self.setup, view, arguments)

    def summary(self) -> Document:
        return self.with_live_fields(self.overviews.get(self.db, self.setup, overview, ()))

    def with_live_fields(self, status: BridgeStatus | BridgeOverview) -> Document:
        """Add what depends on the time of asking, and let the verdict take it into account."""
        newest_ns, last = as_of_ns(self.db), next(iter(passages.latest(self.db)), None)
        data_age_s = None if newest_ns is None else (self.now_ns - newest_ns) / NS_PER_S
        stale_after_s = self.setup.config.signal.outage_hours * 3600
        return {
            **status,
            "verdict": verdict_on(
                status, status["sensors"], data_age_s, stale_after_s, self.service
            ),
            "data_age_s": data_age_s,
            "service": self.service,
            "last_passage": last
            and {
                "id": last[0],
                "start": iso(last[1].start_ns),
                "age_s": (self.now_ns - last[1].end_ns) / NS_PER_S,
                "track": last[1].track,
                "load_class": last[1].load_class,
            },
        }


class StateReader:
    """Opens the ledgers of the dashboard's bridges, and explains why one cannot be read."""

    def __init__(
        self,
        setups: Sequence[Setup],
        services: HealthOfServices | None,
        clock_ns: Callable[[], int],
    ) -> None:
        self.setups = {setup.config.bridge.id: setup for setup in setups}
        self._services: HealthOfServices = services or dict
        self._clock_ns = clock_ns
        self._caches = _ViewCache(_MOST_VIEWS), _ViewCache(len(setups))
        self._faults: dict[str, str] = {}

    @contextmanager
    def read(self, name: str) -> Iterator[Snapshot]:
        with self._read(name, self._services().get(name)) as snapshot:
            yield snapshot

    def summaries(self) -> list[Document]:
        """Summarise every bridge, worst first. A state that cannot be read is a row too."""

        def severity(summary: Document) -> tuple[int, float]:
            return rank(summary["verdict"]["level"]), summary["verdict"]["beta"] or 0.0

        services = self._services()
        return sorted((self._summary(n, services.get(n)) for n in self.setups), key=severity)

    def health(self) -> dict[str, Document]:
        """Say whether each bridge is being monitored. β has no part: no restart would mend it."""
        services, found = self._services(), {}
        for name, setup in self.setups.items():
            service, readable = services.get(name), _readable(setup)
            ok = readable and (service is None or (service["running"] and service["connected"]))
            found[name] = {"ok": ok, "readable": readable, **(service or {})}
        return found

    def explain(self, name: str, error: Exception) -> Verdict:
        """Give the verdict on a bridge whose state could not be read."""
        state = self.setups[name].state
        if fault := self.setups[name].fault:
            return verdict_without_state(fault, never_stored=False)
        if isinstance(error, ShmError):
            never_stored = state is None or not (state / LEDGER).exists()
            return verdict_without_state(str(error), never_stored)
        # A page asks again every few seconds, which must not fill the log.
        if self._faults.get(name) != repr(error):
            self._faults[name] = repr(error)
            log.error("the dashboard cannot read %s", state, exc_info=error)
        return verdict_without_state(f"{state}: it cannot be read ({error!r}).", False)

    @contextmanager
    def _read(self, name: str, service: ServiceHealth | None) -> Iterator[Snapshot]:
        setup = self.setups[name]
        with reading(setup.state) as db:
            yield Snapshot(db, setup, self._clock_ns(), service, *self._caches)

    def _summary(self, name: str, service: ServiceHealth | None) -> Document:
        try:
            with self._read(name, service) as snapshot:
                return snapshot.summary()
        except Exception as error:
            return {
                "bridge": name,
                "target": self.setups[name].config.reliability.target,
                **dict.fromkeys(("as_of", "passages", "data_age_s", "last_passage")),
                "alerts": [],
                "sensors": {},
                "verdict": self.explain(name, error),
                "service": service,
            }


def _readable(setup: Setup) -> bool:
    try:
        with reading(setup.state) as db:
            require_matching_state(db, setup)
    except ShmError:
        return False
    return True


class _ViewCache:
    """The views last worked out, each good until its ledger changes."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._kept: OrderedDict[Hashable, tuple[object, object]] = OrderedDict()
        # One at a time: the service shares this process's memory and its core.
        self._lock = threading.Lock()

    def get(
        self, db: Database, setup: Setup, view: Callable[..., T], arguments: tuple[Hashable, ...]
    ) -> T:
        key, revision = (setup.config.bridge.id, view, arguments), _revision(db, setup)
        with self._lock:
            kept = self._kept.pop(key, None)
            if kept is None or kept[0] != revision:
                kept = revision, view(db, setup, *arguments)
            self._kept[key] = kept
            if len(self._kept) > self._most:
                self._kept.popitem(last=False)
            return cast(T, kept[1])


def _revision(db: Database, setup: Setup) -> object:
    """Return a value that differs whenever a page would."""
    waiting, model = influx_outbox.size(db), models.newest_name(setup.state)
    return db.revision(), as_of_ns(db), alerts.still_open(db), waiting, model
