"""A config with its files read: all that the chain needs to know of a bridge."""

import os
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ingest.frame import NS_PER_S
from reliability.design_curves import find_curve
from reliability.resistance import BUILT_IN, LognormalResistance, Resistance
from reliability.spectrum import DetailProperties
from reliability.traffic import YEAR_S, Traffic
from shm.config.resistance_file import read_resistance_file, read_resistance_warnings
from shm.config.schema import Config, Sensor
from shm.errors import ShmError
from shm.util.times import midnight_ns

if TYPE_CHECKING:
    from ingest.mqtt.broker import Broker


@dataclass(frozen=True)
class Setup:
    config: Config
    state: Path | None = None
    """None: nothing is kept."""
    fitted: dict[str, LognormalResistance] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    dated: bool = True
    """False for files with no clock, whose times count from an arbitrary zero."""
    fault: str | None = None
    """Set if it only stands in a fleet for a config that cannot be used."""

    @classmethod
    def of(cls, config: Config, state: Path | None = None) -> "Setup":
        used = {sensor.resistance for sensor in config.sensors}
        files = {name: each.file for name, each in config.resistance.items()}
        warnings = tuple(
            f'Resistance "{name}": {warning}'
            for name in sorted(used & files.keys())
            for warning in read_resistance_warnings(files[name])
        )
        return cls(config, state, {n: read_resistance_file(f) for n, f in files.items()}, warnings)

    @classmethod
    def from_record(cls, record: dict[str, Any], state: Path) -> "Setup":
        fitted = {name: LognormalResistance(**each) for name, each in record["fitted"].items()}
        return cls(
            Config.model_validate(record["config"]), state, fitted, tuple(record["warnings"])
        )

    def record(self) -> dict[str, Any]:
        """What a state folder keeps, so that it can be read without its config."""
        # The addresses of alerts often hold a token.
        secrets = {"alerts": {"webhook", "apprise"}}
        return {
            "config": self.config.model_dump(mode="json", exclude=secrets),
            "fitted": {name: asdict(each) for name, each in self.fitted.items()},
            "warnings": list(self.warnings),
        }

    @cached_property
    def traffic(self) -> Traffic:
        bridge, triggered = self.config.bridge, self.config.signal.recording == "triggered"
        window_days = self.config.reliability.window_days
        recent_days = self.config.rules.within_days
        return Traffic(
            bridge.trains_per_day, bridge.traffic_growth, window_days, triggered, recent_days
        )

    def age_years(self, time_ns: int) -> float | None:
        opened = self.config.bridge.opened
        if opened is None or not self.dated or time_ns <= midnight_ns(opened):
            return None
        return (time_ns - midnight_ns(opened)) / NS_PER_S / YEAR_S

    def resistance(self, sensor: Sensor) -> Resistance:
        return self.fitted.get(sensor.resistance) or BUILT_IN[sensor.resistance]

    def pricing(self, sensor: Sensor) -> DetailProperties:
        return DetailProperties(
            mpa_per_ue=self.config.signal.modulus_gpa / 1000 * sensor.stress_factor,
            gate_mpa=self.config.reliability.gate_mpa,
            m=self.resistance(sensor).m,
            curve=find_curve(sensor.category) if sensor.category else None,
        )

    def broker(self) -> "Broker":
        from ingest.mqtt.broker import Broker

        mqtt = self.config.mqtt
        if mqtt is None:
            raise ShmError(
                "no broker is set. Add this to the config (`shm init` writes one):\n"
                '[mqtt]\nurl = "mqtt://127.0.0.1:1883"'
            )
        password = os.environ.get("SHM_MQTT_PASSWORD")
        return Broker(
            mqtt.url, mqtt.username, password, mqtt.ca_file, mqtt.cert_file, mqtt.key_file
        )
