"""The keys of bridge.toml."""

from collections.abc import Iterable
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ingest.segment.settings import SegmenterSettings
from ingest.tones import LEAST_TONE_HZ, alias_hz
from ingest.units import Unit, name_key, parse_unit
from reliability.design_curves import find_curve
from reliability.resistance import BUILT_IN
from shm.config import history
from shm.config.history import Event, Reference, TrafficPeriod
from shm.config.table import Name, Names, Number, Table, reject_bool

UNNAMED = "bridge"
_MOST_NOTCHES = 12


def _check_topic(topic: str) -> str:
    if set(topic) & set("+#") or topic.startswith("$"):
        raise ValueError("it must be one bridge's own topic, with no + or #, and no leading $")
    return topic


def _relative_to_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / Path(str(path).replace("\\", "/")).expanduser()).absolute()


def _checked_url(url: str, schemes: tuple[str, str], secret: str) -> str:
    parts = urlsplit(url)
    if "@" in url or parts.query:
        raise ValueError(f"it must hold no login: set username here, and {secret}")
    if parts.scheme not in schemes or not parts.hostname or parts.port == 0:
        raise ValueError(f"it must be {schemes[0]}://HOST:PORT or {schemes[1]}://HOST:PORT")
    return url.rstrip("/")


Topic = Annotated[Name, AfterValidator(_check_topic)]
LocalPath = Annotated[Path, AfterValidator(_relative_to_config)]


class Bridge(Table):
    """`[bridge]`: its name, age, time zone and traffic."""

    id: Name = UNNAMED
    opened: date | None = None
    timezone: str = "UTC"
    traffic_growth: Number = Field(default=0.0, ge=-0.1, le=0.2)
    future_growth: Number | None = Field(default=None, ge=-0.1, le=0.2)
    trains_per_day: Number | None = Field(default=None, gt=0, le=5000)

    @field_validator("id")
    @classmethod
    def _fits_a_topic(cls, name: str) -> str:
        if set(name) & set("/+#\\"):
            raise ValueError("it is part of MQTT topics, so it cannot hold / + # or \\")
        return name

    @field_validator("opened", mode="before")
    @classmethod
    def _year_or_date(cls, given: Any) -> date | None:
        if given is None:
            return None
        text = str(given.date() if isinstance(given, datetime) else given).strip()
        try:
            day = date(int(text), 1, 1) if len(text) == 4 else date.fromisoformat(text)
        except ValueError:
            day = date.min
        if not 1800 <= day.year <= 2200:
            raise ValueError("it must be a year such as 1925, or a date such as 1925-06-30")
        return day

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError('it must be an IANA name, such as "Europe/Berlin" or "UTC"') from None
        return name


class Signal(Table):
    """`[signal]`: how the strain is recorded, and how it is segmented into passages."""

    unit: Unit | None = None
    rate_hz: Number | None = Field(default=None, gt=0)
    modulus_gpa: Number = Field(default=200.0, ge=50, le=300)
    recording: Literal["continuous", "triggered"] = "continuous"
    outage_hours: Number = Field(default=24.0, gt=0, le=1e5)
    date_order: Literal["day-first", "month-first"] | None = None
    trigger_ue: Number = Field(default=SegmenterSettings.trigger_ue, gt=0, le=1000)
    min_swing_ue: Number = Field(default=SegmenterSettings.min_swing_ue, ge=0, le=1000)
    padding_s: Number = Field(default=SegmenterSettings.padding_s, ge=0.5, le=60)
    hold_s: Number = Field(default=SegmenterSettings.hold_s, ge=1, le=300)
    max_stop_minutes: Number = Field(default=SegmenterSettings.max_stop_minutes, ge=1, le=240)
    notch_hz: tuple[Number, ...] = ()
    lowpass_hz: Number | None = Field(default=None, ge=LEAST_TONE_HZ)
    idle_s: Number = Field(default=5.0, gt=0, le=3600)

    @field_validator("unit", mode="before")
    @classmethod
    def _any_spelling(cls, given: Any) -> Unit | None:
        unit = parse_unit(str(given))
        if unit is None and given is not None:
            raise ValueError("it must be strain, microstrain, MPa or ksi")
        return unit

    @field_validator("notch_hz", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | int | float) else given

    @field_validator("notch_hz")
    @classmethod
    def _can_be_notched(
        cls, tones_hz: tuple[float, ...], info: ValidationInfo
    ) -> tuple[float, ...]:
        if len(tones_hz) > _MOST_NOTCHES:
            raise ValueError(f"it must list {_MOST_NOTCHES} frequencies at most; try lowpass_hz")
        rate_hz = info.data.get("rate_hz")
        for tone_hz in tones_hz:
            if tone_hz < LEAST_TONE_HZ:
                raise ValueError(
                    f"each frequency must be {LEAST_TONE_HZ:g} Hz or more, as in [16.7, 50]: a "
                    "lower notch would take out the trains. Sample at another rate instead"
                )
            if rate_hz and alias_hz(tone_hz, rate_hz) < LEAST_TONE_HZ:
                raise ValueError(
                    f"sampled at rate_hz = {rate_hz:g}, {tone_hz:g} Hz is a slow beat that no "
                    "notch can tell from trains. Sample at another rate, or filter in the logger"
                )
        return tuple(sorted(set(tones_hz)))


class Sensor(Table):
    """One of `[[sensors]]`: a gauge or a virtual sensor, and the detail that it monitors."""

    id: Name
    column: Name | None = None
    track: Annotated[int, BeforeValidator(reject_bool)] | None = Field(default=None, ge=1, le=99)
    stress_factor: Number = Field(default=1.0, gt=0, le=100)
    resistance: str = "riveted-d"
    category: str | None = None
    virtual: bool = False
    was: Names = ()
    reference: Reference | None = None

    @field_validator("category")
    @classmethod
    def _known_category(cls, name: str | None) -> str | None:
        if name is not None and find_curve(name) is None:
            raise ValueError('it must be a category such as "AREMA D", "AASHTO E\'" or "EN 71"')
        return name

    @property
    def channel(self) -> str:
        """Its name in the data."""
        return self.column or self.id

    @property
    def names(self) -> tuple[str, ...]:
        """Its id, and those that it had before."""
        return (self.id, *self.was)


def renames_of(sensors: Iterable[Sensor]) -> dict[str, str]:
    """Return the present id for each former one."""
    return {old: sensor.id for sensor in sensors for old in sensor.was}


class ResistanceFile(Table):
    """`[resistance.NAME]`: a resistance that `shm sn fit --out` wrote."""

    file: LocalPath


class Reliability(Table):
    """`[reliability]`: the target, and how cycles are counted and β is worked out."""

    target: Number = Field(default=2.0, ge=0, le=10)
    window_days: Number = Field(default=60.0, gt=0, le=3660)
    horizon_years: Number = Field(default=200.0, ge=2, le=1000)
    gate_mpa: Number = Field(default=0.0, ge=0)
    residue: Literal["repeat", "half"] = "repeat"
    reference: Reference | None = None


class Store(Table):
    """`[store]`: the state folder, and the limits on its size."""

    path: LocalPath = Field(default=Path("state"), validate_default=True)
    raw_mb: Number = Field(default=500.0, ge=0)
    spool_mb: Number = Field(default=2000.0, gt=0)
    replay_mb: Number = Field(default=500.0, ge=0)


class Mqtt(Table):
    """`[mqtt]`: the broker, and the loggers' topics."""

    url: str = "mqtt://127.0.0.1:1883"
    topic: Topic | None = None
    topics: tuple[Topic, ...] = ()
    username: str | None = None
    client_id: Name | None = None
    ca_file: LocalPath | None = None
    cert_file: LocalPath | None = None
    key_file: LocalPath | None = None

    @field_validator("url")
    @classmethod
    def _broker_url(cls, url: str) -> str:
        return _checked_url(url, ("mqtt", "mqtts"), "SHM_MQTT_PASSWORD")


class Influx(Table):
    """`[influx]`: the InfluxDB that the results are copied to."""

    url: str = "http://127.0.0.1:8086"
    database: Name = "shm"
    org: Name | None = None
    username: str | None = None
    ca_file: LocalPath | None = None

    @field_validator("url")
    @classmethod
    def _server_url(cls, url: str) -> str:
        return _checked_url(url, ("http", "https"), "SHM_INFLUX_PASSWORD or SHM_INFLUX_TOKEN")


class Web(Table):
    """`[web]`: where `shm run` serves the dashboard."""

    listen: str = "127.0.0.1:8050"


class Alerts(Table):
    """`[alerts]`: the limits of the alert rules, and where notifications go."""

    drop: Number = Field(default=0.1, gt=0, le=10)
    within_days: Number = Field(default=7.0, gt=0, le=1000)
    years_left: Number = Field(default=10.0, ge=0, le=1000)
    range_factor: Number = Field(default=1.5, gt=1, le=100)
    silent_minutes: Number | None = Field(default=None, gt=0, le=1e7)
    outbox_minutes: Number = Field(default=60.0, gt=0, le=1e7)
    webhook: str | None = None
    apprise: tuple[str, ...] = ()

    @field_validator("webhook")
    @classmethod
    def _hook_url(cls, url: str | None) -> str | None:
        parts = urlsplit(url or "")
        if url is not None and not (parts.scheme in ("http", "https") and parts.hostname):
            raise ValueError("it must be http://HOST/PATH or https://HOST/PATH")
        return url


_DEFAULT_RULES = Alerts()


class Config(Table):
    """The whole of bridge.toml."""

    bridge: Bridge = Bridge()
    signal: Signal = Signal()
    sensors: tuple[Sensor, ...] = ()
    traffic: tuple[TrafficPeriod, ...] = ()
    events: tuple[Event, ...] = ()
    resistance: dict[str, ResistanceFile] = Field(default={})
    reliability: Reliability = Reliability()
    store: Store = Field(default={}, validate_default=True)
    mqtt: Mqtt | None = None
    influx: Influx | None = None
    web: Web | None = None
    alerts: Alerts | None = None

    @model_validator(mode="after")
    def _sensors_fit_together(self) -> Self:
        for key, names in (
            ("id", [sensor.id for sensor in self.sensors]),
            ("id or former id", [name for sensor in self.sensors for name in sensor.names]),
            ("column", [sensor.channel for sensor in self.sensors]),
        ):
            keys = [name_key(name) for name in names]
            for name in names:
                if keys.count(name_key(name)) > 1:
                    raise ValueError(f'two [[sensors]] have the {key} "{name}". Give each its own')
        if self.sensors and all(sensor.virtual for sensor in self.sensors):
            raise ValueError(
                "every sensor is virtual. List the permanent gauges as [[sensors]] too"
            )
        for name in BUILT_IN.keys() & self.resistance.keys():
            raise ValueError(f"[resistance.{name}] has the name of a built-in one. Choose another")
        known = [*BUILT_IN, *self.resistance]
        for sensor in self.sensors:
            if sensor.resistance not in known:
                raise ValueError(
                    f'sensor "{sensor.id}" names the resistance "{sensor.resistance}". '
                    f"Use one of {', '.join(known)}, or define [resistance.{sensor.resistance}]"
                )
        return self

    @model_validator(mode="after")
    def _history_fits_together(self) -> Self:
        self.check_history()
        return self

    def check_history(self) -> None:
        """Raise ValueError for a period, an event or a reference that cannot be."""
        zone, opened = self.bridge.timezone, str(self.bridge.opened or "")
        history.check_traffic(self.traffic, opened, zone)
        history.check_events(self.events, opened, zone)
        history.check_reference("[reliability] reference", self.reliability.reference, zone)
        for each in self.sensors:
            history.check_reference(f'[[sensors]] "{each.id}", reference', each.reference, zone)
        if self.sensors:
            history.check_event_sensors(self.events, [n for s in self.sensors for n in s.names])

    @property
    def renames(self) -> dict[str, str]:
        """The present id for each former one."""
        return renames_of(self.sensors)

    def channels_of(self, sensor: Sensor) -> tuple[str, ...]:
        """Return a sensor's name in the data, and then those that older data may have for it."""
        taken = {name_key(each.channel) for each in self.sensors}
        return (sensor.channel, *(old for old in sensor.was if name_key(old) not in taken))

    @property
    def channels(self) -> tuple[str, ...]:
        """Every name in the data that is one of the sensors."""
        return tuple(name for sensor in self.sensors for name in self.channels_of(sensor))

    @property
    def topics(self) -> tuple[str, ...]:
        """The strain topics, one for each logger."""
        named = () if self.mqtt is None else (self.mqtt.topic, *self.mqtt.topics)
        return tuple(dict.fromkeys(filter(None, named))) or (f"shm/{self.bridge.id}/strain",)

    @property
    def topic(self) -> str:
        return self.topics[0]

    @property
    def client_id(self) -> str:
        return (self.mqtt and self.mqtt.client_id) or f"shm-{self.bridge.id}"

    @property
    def rules(self) -> Alerts:
        """The alert limits. Without [alerts] the defaults serve the log and the status only."""
        return self.alerts or _DEFAULT_RULES
