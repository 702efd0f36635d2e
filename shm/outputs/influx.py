"""Writing to InfluxDB 1.x and 2.x, synchronously: the client's batching mode can drop points."""

import logging
import os
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta

import urllib3
from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.client.write.point import Point
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from shm.config.schema import Influx
from shm.outputs.points import SensorPoint

log = logging.getLogger(__name__)

_TIMEOUT_MS = 5000
_ADVICE = {
    401: "Check username under [influx] with SHM_INFLUX_PASSWORD, or SHM_INFLUX_TOKEN.",
    403: "This login may not write there.",
    404: "Check url, database and, on 2.x, org under [influx].",
}


class Unavailable(Exception):
    """Nothing is wrong with the points: keep them, and try again."""

    def __init__(self, cause: str, retry_after_s: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


class InfluxWriter:
    def __init__(self, settings: Influx, bridge: str) -> None:
        self._settings, self._bridge = settings, bridge
        basic = settings.username is not None
        login = f"{settings.username}:{os.environ.get('SHM_INFLUX_PASSWORD', '')}"
        self._client = InfluxDBClient(
            settings.url,
            token=login if basic else os.environ.get("SHM_INFLUX_TOKEN", "").strip(),
            org=settings.org or "",
            auth_basic=basic,
            timeout=_TIMEOUT_MS,
            ssl_ca_cert=settings.ca_file and str(settings.ca_file),
        )
        self._is_1x: bool | None = None
        self.created_database = False
        """Set when the database had to be made, so that it holds none of the past."""

    def write(self, points: Sequence[SensorPoint]) -> list[tuple[str, str]]:
        """Returns each line that the server refused for good, with its reason."""
        refused: list[tuple[str, str]] = []
        self._attempt(lambda: self._write_lines(list(map(self._line, points)), refused))
        return refused

    def delete(self, time_ns: int) -> None:
        """This bridge's points of one passage."""
        self._attempt(lambda: self._delete(time_ns))

    def close(self) -> None:
        self._client.close()

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            if self._is_1x is None:
                headers = self._client.api_client.call_api("/ping", "GET")[2]
                self._is_1x = headers.get("X-Influxdb-Version", "").lstrip("v").startswith("1.")
            action()
        except ApiException as error:
            self._is_1x = None
            wait = str(error.retry_after or "")
            cause = (
                f"it answered {error.status} ({_reason(error)}). {_ADVICE.get(error.status, '')}"
            )
            raise Unavailable(cause.strip(), float(wait) if wait.isdecimal() else 0.0) from None
        except (urllib3.exceptions.HTTPError, OSError) as error:
            self._is_1x = None
            raise Unavailable(f"cannot connect ({error.__cause__ or error})") from None

    def _line(self, point: SensorPoint) -> str:
        built = Point(point.measurement).tag("bridge", self._bridge).tag("sensor", point.sensor)
        for name, value in point.fields.items():
            built.field(name, value)
        return str(built.time(point.time_ns).to_line_protocol())

    def _write_lines(self, lines: list[str], refused: list[tuple[str, str]]) -> None:
        try:
            if lines:
                self._post("\n".join(lines))
        except ApiException as error:
            if error.status == 404 and self._is_1x and not self.created_database:
                self._create_database()
                self._write_lines(lines, refused)
            elif error.status not in (400, 413, 422):
                raise
            elif len(lines) == 1:
                refused.append((lines[0], _reason(error)))
            else:
                self._write_lines(lines[: len(lines) // 2], refused)
                self._write_lines(lines[len(lines) // 2 :], refused)

    def _post(self, body: str) -> None:
        database = self._settings.database
        if not self._is_1x:
            if self._settings.org is None:
                raise Unavailable("it is not 1.x, so it needs org under [influx].")
            self._client.write_api(SYNCHRONOUS).write(database, record=body)
            return
        # 1.6 has no /api/v2/write, which is all that the client's write_api knows.
        self._client.api_client.call_api(
            "/write",
            "POST",
            query_params=[("db", database), ("precision", "ns")],
            header_params={"Content-Type": "text/plain; charset=utf-8"},
            body=body.encode(),
        )

    def _create_database(self) -> None:
        self._query("CREATE DATABASE " + _quoted(self._settings.database, '"'))
        log.info("created the database %s in InfluxDB", self._settings.database)
        self.created_database = True

    def _delete(self, time_ns: int) -> None:
        for measurement in ("reliability", "passage"):
            if self._is_1x:
                bridge = _quoted(self._bridge, "'")
                self._query(
                    f"DELETE FROM {measurement} WHERE bridge = {bridge} AND time = {time_ns}"
                )
                continue
            # The client's times stop at microseconds, and no two passages start within one.
            start = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time_ns // 1000)
            predicate = f'_measurement="{measurement}" AND bridge=' + _quoted(self._bridge, '"')
            stop = start + timedelta(microseconds=1)
            self._client.delete_api().delete(start, stop, predicate, self._settings.database)

    def _query(self, statement: str) -> None:
        query = [("db", self._settings.database), ("q", statement)]
        self._client.api_client.call_api("/query", "POST", query_params=query)


def _quoted(text: str, quote: str) -> str:
    return quote + text.replace("\\", "\\\\").replace(quote, "\\" + quote) + quote


def _reason(error: ApiException) -> str:
    body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
    return " ".join(str(body or error.reason).split())[:200]
