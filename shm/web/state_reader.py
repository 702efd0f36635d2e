"""The bridges that are shown, and reading their state without working anything out twice."""

import logging
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ingest.frame import NS_PER_S
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.pipeline import config_change
from shm.results import queries
from shm.results.verdict import rank, verdict_on, verdict_without_state
from shm.results.views.overview import overview
from shm.store.database import LEDGER, Database, reading
from shm.util.times import iso

log = logging.getLogger(__name__)

Vitals = Callable[[], Mapping[str, Mapping[str, Any]]]
Document = dict[str, Any]
View = Callable[..., Document]
"""Takes the ledger, the setup and its own arguments."""

_MOST_VIEWS = 24


@dataclass(frozen=True)
class Snapshot:
    """One bridge at one instant."""

    db: Database
    setup: Setup
    now_ns: int
    service: Mapping[str, Any] | None
    views: "_ViewCache"
    glances: "_ViewCache"

    def view(self, view: View, *arguments: Hashable) -> Document:
        return self.views.recall(self.db, self.setup, view, arguments)

    def summary(self) -> Document:
        return self.judged(self._glance())

    def _glance(self) -> Document:
        return self.glances.recall(self.db, self.setup, overview, ())

    def judged(self, status: Document) -> Document:
        """With the verdict, and all else that depends on the time of asking."""
        as_of_ns, last = queries.as_of_ns(self.db), queries.last_passage(self.db)
        data_age_s = None if as_of_ns is None else (self.now_ns - as_of_ns) / NS_PER_S
        stale_after_s = self.setup.config.signal.outage_hours * 3600
        understated = self._glance()["traffic_understated"]
        return status | {
            "verdict": verdict_on(status, understated, data_age_s, stale_after_s, self.service),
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
    def __init__(
        self, setups: Sequence[Setup], vitals: Vitals | None, clock_ns: Callable[[], int]
    ) -> None:
        self.setups = {setup.config.bridge.id: setup for setup in setups}
        self._vitals: Vitals = vitals or dict
        self._clock_ns = clock_ns
        self._memories = _ViewCache(_MOST_VIEWS), _ViewCache(len(setups))
        self._faults: dict[str, str] = {}

    @contextmanager
    def read(self, name: str) -> Iterator[Snapshot]:
        with self._read(name, self._vitals().get(name)) as snapshot:
            yield snapshot

    def summaries(self) -> list[Document]:
        """Worst first. A state that cannot be read is a row like any other."""

        def badness(summary: Document) -> tuple[int, float]:
            return rank(summary["verdict"]["level"]), summary["verdict"]["beta"] or 0.0

        vitals = self._vitals()
        return sorted((self._summary(name, vitals.get(name)) for name in self.setups), key=badness)

    def health(self) -> dict[str, Document]:
        """Of the monitoring and not of the bridge: a restart would not mend a low β."""
        vitals, found = self._vitals(), {}
        for name, setup in self.setups.items():
            service, readable = vitals.get(name, {}), _readable(setup)
            ok = readable and all(service.get(key, True) for key in ("running", "connected"))
            found[name] = {"ok": ok, "readable": readable, **service}
        return found

    def explain(self, name: str, error: Exception) -> Document:
        """The verdict on a bridge whose state could not be read."""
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
    def _read(self, name: str, service: Mapping[str, Any] | None) -> Iterator[Snapshot]:
        setup = self.setups[name]
        with reading(setup.state) as db:
            yield Snapshot(db, setup, self._clock_ns(), service and dict(service), *self._memories)

    def _summary(self, name: str, service: Mapping[str, Any] | None) -> Document:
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
                "service": service and dict(service),
            }


def _readable(setup: Setup) -> bool:
    try:
        with reading(setup.state) as db:
            config_change.check(db, setup)
    except ShmError:
        return False
    return True


class _ViewCache:
    """The views last worked out, each good until its ledger changes."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._kept: OrderedDict[Hashable, tuple[Hashable, Document]] = OrderedDict()
        # One at a time: the service shares this process's memory and its core.
        self._lock = threading.Lock()

    def recall(
        self, db: Database, setup: Setup, view: View, arguments: tuple[Hashable, ...]
    ) -> Document:
        key, revision = (setup.config.bridge.id, view, arguments), queries.revision(db, setup)
        with self._lock:
            kept = self._kept.pop(key, None)
            if kept is None or kept[0] != revision:
                kept = revision, view(db, setup, *arguments)
            self._kept[key] = kept
            if len(self._kept) > self._most:
                self._kept.popitem(last=False)
            return kept[1]
