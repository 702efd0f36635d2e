"""Writing to InfluxDB 1.x and 2.x, synchronously: the client's batching mode can drop points."""

import json
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any

import urllib3
from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.client.write.point import Point
from influxdb_client.domain.delete_predicate_request import DeletePredicateRequest
from influxdb_client.rest import ApiException
from influxdb_client.service.delete_service import DeleteService

from ingest.connection import describe_failure, tls_context
from ingest.errors import IngestError
from shm.config.schema import Influx
from shm.outputs.influx_points import OF_PASSAGES, SensorPoint

log = logging.getLogger(__name__)

_TIMEOUT_MS = 5000
# Deleting years of points takes the server a while.
_DELETE_MS = 60_000
# InfluxDB refuses the very ends of a 64-bit time.
_FARTHEST_NS = 9 * 10**18
_CHECK_URL = "Check url under [influx]: its scheme, host and port."
_ADVICE = {
    **dict.fromkeys((301, 302, 307, 308, 400), _CHECK_URL),
    401: "Check username under [influx] with SHM_INFLUX_PASSWORD, or SHM_INFLUX_TOKEN.",
    403: "The database must exist, and this login must be allowed to write to it.",
    404: "Check url, database and, on 2.x, org under [influx].",
}


class Unavailable(Exception):
    """The server cannot be used now. Nothing is wrong with the points: keep them, and retry."""

    def __init__(self, cause: str, retry_after_s: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


@dataclass(frozen=True)
class ServerInfo:
    """The server's version and time, from its answer to a ping."""

    version: str
    clock: datetime | None

    @property
    def is_1x(self) -> bool:
        return self.version.startswith("1.")


class InfluxWriter:
    """Writes and deletes one bridge's points. Any fault of the server raises `Unavailable`."""

    def __init__(self, settings: Influx, bridge: str) -> None:
        self._settings, self._bridge = settings, bridge
        if basic := settings.username is not None:
            self._login = f"{settings.username}:{os.environ.get('SHM_INFLUX_PASSWORD', '')}"
        else:
            self._login = os.environ.get("SHM_INFLUX_TOKEN", "").strip()
        self._client = InfluxDBClient(
            settings.url,
            token=self._login,
            org=settings.org or "",
            auth_basic=basic,
            timeout=_TIMEOUT_MS,
            ssl_ca_cert=settings.ca_file and str(settings.ca_file),
        )
        self._server: ServerInfo | None = None
        self.created_database = False
        """Set when the database had to be made, so that it holds none of the past."""

    def write(self, points: Sequence[SensorPoint]) -> list[tuple[str, str]]:
        """Write points, and return each line that the server refused for good, with its reason."""
        lines = list(map(self._line, points))
        with self._connected() as server:
            try:
                return self._write_lines(server, lines)
            except ApiException as error:
                if error.status != HTTPStatus.NOT_FOUND or not server.is_1x:
                    raise
            self._create_database()
            return self._write_lines(server, lines)

    def delete(self, time_ns: int) -> None:
        """Delete this bridge's points of the passage that starts at `time_ns`."""
        self.purge(time_ns, time_ns + 1)

    def purge(self, from_ns: int, until_ns: int, measurements: Sequence[str] = OF_PASSAGES) -> None:
        """Delete this bridge's points from one time until another."""
        times_ns = max(from_ns, -_FARTHEST_NS), min(until_ns, _FARTHEST_NS)
        with self._connected() as server:
            for measurement in measurements:
                (self._delete_1x if server.is_1x else self._delete_2x)(measurement, *times_ns)

    def probe(self) -> tuple[ServerInfo, bool]:
        """Try the login with an empty write. Return the server, and whether it has the database."""
        with self._connected() as server:
            try:
                self._post(server, "")
            except ApiException as error:
                if error.status == HTTPStatus.NOT_FOUND and server.is_1x:
                    self._query("SHOW DATABASES")
                    return server, False
                # 2.x objects to an empty write, but only once it has accepted login and bucket.
                if error.status != HTTPStatus.BAD_REQUEST:
                    raise
            return server, True

    def close(self) -> None:
        self._client.close()

    @contextmanager
    def _connected(self) -> Iterator[ServerInfo]:
        """Ping the server unless it is known, and turn any failure within into `Unavailable`."""
        # After any failure another server may stand at that address.
        server, self._server = self._server, None
        try:
            server = server or self._ping()
            yield server
        except ApiException as error:
            if error.status == 0:  # How the client reports a fault of TLS.
                raise Unavailable(f"cannot connect ({describe_failure(error, 'influx')})") from None
            advice = _ADVICE.get(error.status, "")
            cause = f"it answered {error.status} ({_reason(error)}). {advice}"
            raise Unavailable(cause.strip(), _wait_s(error.retry_after)) from None
        except (urllib3.exceptions.HTTPError, OSError) as error:
            raise Unavailable(f"cannot connect ({describe_failure(error, 'influx')})") from None
        except IngestError as error:
            raise Unavailable(str(error)) from None
        self._server = server

    def _ping(self) -> ServerInfo:
        settings = self._settings
        if settings.ca_file is not None:
            if not settings.url.lower().startswith("https"):
                raise Unavailable("ca_file under [influx] needs a url that starts with https://.")
            tls_context(settings.ca_file, "influx")
        # The error that such a header raises would quote the token.
        if settings.username is None and not (self._login.isascii() and self._login.isprintable()):
            raise Unavailable("SHM_INFLUX_TOKEN holds a line break or an accent. Copy it again.")
        headers = self._call("GET", "/ping").headers
        version = headers.get("X-Influxdb-Version", "").lstrip("v")
        server = ServerInfo(version, _http_date(headers.get("Date")))
        if not server.is_1x and settings.org is None:
            needs_org = "it is not 1.x, so it needs org under [influx]."
            raise Unavailable(needs_org if version else f"it is not InfluxDB. {_CHECK_URL}")
        return server

    def _line(self, point: SensorPoint) -> str:
        built = Point(point.measurement).tag("bridge", self._bridge).tag("sensor", point.sensor)
        for name, value in point.fields.items():
            built.field(name, value)
        return str(built.time(point.time_ns).to_line_protocol())

    def _write_lines(self, server: ServerInfo, lines: list[str]) -> list[tuple[str, str]]:
        """Post the lines, halving a batch that is refused until the bad ones are found."""
        try:
            if lines:
                self._post(server, "\n".join(lines))
            return []
        except ApiException as error:
            if error.status not in (400, 413, 422):
                raise
            if len(lines) == 1:
                return [(lines[0], _reason(error))]
        half = len(lines) // 2
        return self._write_lines(server, lines[:half]) + self._write_lines(server, lines[half:])

    def _post(self, server: ServerInfo, body: str) -> None:
        database = self._settings.database
        if server.is_1x:
            answer = self._call("POST", "/write", body, db=database, precision="ns")
        else:
            place = {"org": self._settings.org, "bucket": database}
            answer = self._call("POST", "/api/v2/write", body, **place, precision="ns")
        # A proxy's login page says 200 to anything, and stores nothing.
        if answer.status != HTTPStatus.NO_CONTENT:
            raise Unavailable(
                f"it answered a write with {answer.status}, and not 204. {_CHECK_URL}"
            )

    def _create_database(self) -> None:
        self._query("CREATE DATABASE " + _quoted(self._settings.database, '"'))
        log.info("created the database %s in InfluxDB", self._settings.database)
        self.created_database = True

    def _delete_1x(self, measurement: str, from_ns: int, until_ns: int) -> None:
        bridge, times = _quoted(self._bridge, "'"), f"time >= {from_ns} AND time < {until_ns}"
        self._query(f"DELETE FROM {measurement} WHERE bridge = {bridge} AND {times}", _DELETE_MS)

    def _delete_2x(self, measurement: str, from_ns: int, until_ns: int) -> None:
        # The client's times stop at microseconds, and no two passages start within one.
        epoch = datetime(1970, 1, 1, tzinfo=UTC)
        request = DeletePredicateRequest(
            start=epoch + timedelta(microseconds=from_ns // 1000),
            stop=epoch + timedelta(microseconds=-(-until_ns // 1000)),
            predicate=f'_measurement="{measurement}" AND bridge=' + _quoted(self._bridge, '"'),
        )
        DeleteService(self._client.api_client).post_delete(
            request,
            org=self._settings.org,
            bucket=self._settings.database,
            _request_timeout=_DELETE_MS,
        )

    def _query(self, statement: str, timeout_ms: int = _TIMEOUT_MS) -> None:
        """Run a statement on 1.x, which answers a failed one with 200 and an error in the body."""
        answer = self._call(
            "POST", "/query", "", timeout_ms, db=self._settings.database, q=statement
        )
        try:
            failure = str(json.loads(answer.data)["results"][0].get("error", ""))
        except (ValueError, LookupError, TypeError, AttributeError):
            raise Unavailable(f"its answer to a query is not InfluxDB's. {_CHECK_URL}") from None
        # Where there is no database, there is nothing to delete.
        if failure and not failure.startswith("database not found"):
            raise Unavailable(f"it could not {statement.split()[0].lower()} ({failure[:200]}).")

    def _call(
        self,
        method: str,
        path: str,
        body: str = "",
        timeout_ms: int = _TIMEOUT_MS,
        /,
        **query: str | None,
    ) -> Any:
        """Send a request directly: the client's write_api knows no /write, and 1.6 has no other."""
        answer = self._client.api_client.call_api(
            path,
            method,
            query_params=list(query.items()),
            header_params={"Content-Type": "text/plain; charset=utf-8"},
            body=body.encode(),
            _request_timeout=timeout_ms,
            _return_http_data_only=True,
            # The client would take any answer for UTF-8, and a proxy's page need not be.
            _preload_content=False,
        )
        answer.read(cache_content=True)
        return answer


def _quoted(text: str, quote: str) -> str:
    return quote + text.replace("\\", "\\\\").replace(quote, "\\" + quote) + quote


def _reason(error: ApiException) -> str:
    body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
    return " ".join(str(body or error.reason).split())[:200]


def _http_date(text: str | None) -> datetime | None:
    try:
        return parsedate_to_datetime(text or "").replace(tzinfo=UTC)
    except ValueError:
        return None


def _wait_s(retry_after: str | None) -> float:
    """Return the seconds to wait by a Retry-After header, which gives seconds or a date."""
    if retry_after and retry_after.isdecimal():
        return float(retry_after)
    until = _http_date(retry_after)
    return 0.0 if until is None else max(0.0, (until - datetime.now(UTC)).total_seconds())
