"""Each page's document, which the API gives as it is, and the charts that the page adds."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import get_args

from shm.results import charts
from shm.results.bridge_status import status_of
from shm.results.chart_spec import Chart
from shm.results.life_chart import life_chart
from shm.results.passage_charts import of_passage
from shm.results.views.alerts import alert_list
from shm.results.views.estimates import estimates
from shm.results.views.log import log_view
from shm.results.views.passages import one_passage, passage_list
from shm.results.views.sensor import sensor_view
from shm.results.views.timeline import timeline_view
from shm.results.views.traffic import traffic
from shm.store.marked_passages import Marked
from shm.store.passages import LATEST_NS
from shm.util.times import DAY_NS, midnight_ns
from shm.web.state_reader import Document, Snapshot

Query = Mapping[str, str]
_MOST_DAYS = 36_500


class BadQuery(ValueError):
    """A parameter of the query cannot be used. The message names it."""


@dataclass(frozen=True)
class Page:
    """The functions that make a page's document and its charts."""

    document: Callable[[Snapshot, Query], Document]
    charts: Callable[[Snapshot, Document], list[Chart]] = lambda _snapshot, _document: []


def _status(snapshot: Snapshot, _query: Query) -> Document:
    return snapshot.with_live_fields(snapshot.view(status_of))


def _worst_sensor_charts(snapshot: Snapshot, status: Document) -> list[Chart]:
    name = status["verdict"]["sensor"]
    if name is None:
        return []
    sensor = snapshot.view(sensor_view, name, None)
    return [life_chart(sensor, timeline_view(snapshot.setup, name)), charts.history(sensor)]


def _sensor(snapshot: Snapshot, query: Query) -> Document:
    days = _positive_int(query, "days", _MOST_DAYS) if query.get("days") else None
    name, status = query.get("id", ""), snapshot.view(status_of)
    return snapshot.view(sensor_view, name, days) | {
        "days": days,
        "timeline": timeline_view(snapshot.setup, name),
        "as_of": status["as_of"],
        "figures": status["sensors"][name],
        "alerts": [alert for alert in status["alerts"] if alert["sensor"] in (name, None)],
    }


def _passages(snapshot: Snapshot, query: Query) -> Document:
    before = None
    if cursor := query.get("before"):
        found = re.fullmatch(r"(-?[0-9]{1,19})_([0-9]{1,18})", cursor)
        if found is None or abs(int(found[1])) > LATEST_NS:
            raise BadQuery('before: it must be the "older" of another page.')
        before = int(found[1]), int(found[2])
    elif day := query.get("day"):
        try:
            before = (
                max(-LATEST_NS, min(midnight_ns(date.fromisoformat(day)) + DAY_NS, LATEST_NS)),
                0,
            )
        except ValueError:
            raise BadQuery("day: it must be a date such as 2024-01-31.") from None
    only, sensor = query.get("only") or None, query.get("sensor") or None
    if only not in (None, *get_args(Marked)):
        raise BadQuery(f"only: it must be {' or '.join(get_args(Marked))}.")
    if sensor is not None and only != "disturbed":
        raise BadQuery("sensor: it needs only=disturbed.")
    return snapshot.view(passage_list, before, only, sensor)


def _positive_int(query: Query, key: str, most: int) -> int:
    text = query.get(key, "")
    if not re.fullmatch("[0-9]{1,19}", text) or not 0 < int(text) <= most:
        raise BadQuery(f"{key}: it must be a whole number, above 0 and within reason.")
    return int(text)


PAGES = {
    "status": Page(_status, _worst_sensor_charts),
    "sensor": Page(
        _sensor, lambda _, found: [life_chart(found, found["timeline"]), *charts.of_sensor(found)]
    ),
    "passages": Page(_passages),
    "passage": Page(
        lambda snapshot, query: snapshot.view(one_passage, _positive_int(query, "id", LATEST_NS)),
        lambda _, passage: of_passage(passage),
    ),
    "traffic": Page(
        lambda snapshot, _: snapshot.view(traffic), lambda _, found: charts.of_traffic(found)
    ),
    "estimates": Page(
        lambda snapshot, query: snapshot.view(estimates, query.get("id")),
        lambda _, found: charts.of_comparison(found["comparison"]) if found["comparison"] else [],
    ),
    "history": Page(lambda snapshot, _: timeline_view(snapshot.setup) | snapshot.view(log_view)),
    "alerts": Page(lambda snapshot, _: snapshot.view(alert_list)),
}
