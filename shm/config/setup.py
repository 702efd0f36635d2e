"""A config with its files read: all that the chain needs to know of a bridge."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ingest.frame import NS_PER_S
from reliability.design_curves import find_curve
from reliability.detail import Detail
from reliability.resistance import BUILT_IN, LognormalResistance, Resistance
from reliability.spectrum import DetailProperties
from shm.config.basis import AssessmentBasis
from shm.config.resistance_file import read_resistance_file, read_resistance_warnings
from shm.config.schema import Config, Sensor
from shm.config.timeline import timeline_of
from shm.errors import ShmError
from shm.store.facts import SetupRecord
from shm.util.times import midnight_ns

if TYPE_CHECKING:
    from ingest.mqtt.broker import Broker

# A train outlasts a gap of a message or two, and is still counted. So that time is no outage.
_LOST_MESSAGES_NS = 2.5 * NS_PER_S


@dataclass(frozen=True)
class Setup:
    """A bridge's config, its state folder, and the resistances that the config's files hold."""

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
        """Read the resistance files that a config names."""
        used = {sensor.resistance for sensor in config.sensors}
        files = {name: each.file for name, each in config.resistance.items()}
        warnings = tuple(
            f'Resistance "{name}": {warning}'
            for name in sorted(used & files.keys())
            for warning in read_resistance_warnings(files[name])
        )
        return cls(config, state, {n: read_resistance_file(f) for n, f in files.items()}, warnings)

    @classmethod
    def from_record(cls, record: SetupRecord, state: Path | None) -> "Setup":
        """Rebuild the setup that a ledger remembers."""
        fitted = {
            name: LognormalResistance(
                ln_k=r["ln_k"], m=r["m"], sigma=r["sigma"], valid_to_mpa=r["valid_to_mpa"]
            )
            for name, r in record["fitted"].items()
        }
        return cls(
            Config.model_validate(record["config"]), state, fitted, tuple(record["warnings"])
        )

    def record(self) -> SetupRecord:
        """Serialise the setup for the ledger, so that a state can be read without its config."""
        # The addresses of alerts often hold a token.
        secrets = {"alerts": {"webhook", "apprise"}}
        return {
            "config": self.config.model_dump(mode="json", by_alias=True, exclude=secrets),
            "fitted": {
                name: {"ln_k": r.ln_k, "m": r.m, "sigma": r.sigma, "valid_to_mpa": r.valid_to_mpa}
                for name, r in self.fitted.items()
            },
            "warnings": list(self.warnings),
        }

    @cached_property
    def basis(self) -> AssessmentBasis:
        """What the figures depend on."""
        config, bridge = self.config, self.config.bridge
        triggered = config.signal.recording == "triggered"
        default = self._detail(Sensor.model_construct(id=""))
        # A config that lists no sensors may still name some in its events.
        named = (Sensor(id=name) for event in config.events for name in event.sensors or ())
        return AssessmentBasis(
            opened_ns=midnight_ns(bridge.opened) if bridge.opened and self.dated else None,
            traffic=default.timeline.traffic,
            target=config.reliability.target,
            longest_silence_ns=config.signal.outage_hours * 3600 * NS_PER_S
            if triggered
            else _LOST_MESSAGES_NS,
            details={sensor.id: self._detail(sensor) for sensor in config.sensors or named},
            default_detail=default,
            lists_sensors=bool(config.sensors),
        )

    def resistance(self, sensor: Sensor) -> Resistance:
        return self.basis.detail(sensor.id).resistance

    def properties(self, sensor: Sensor) -> DetailProperties:
        return self.basis.detail(sensor.id).properties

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

    def _detail(self, sensor: Sensor) -> Detail:
        resistance = self.fitted.get(sensor.resistance) or BUILT_IN[sensor.resistance]
        properties = DetailProperties(
            mpa_per_ue=self.config.signal.modulus_gpa / 1000 * sensor.stress_factor,
            gate_mpa=self.config.reliability.gate_mpa,
            m=resistance.m,
            curve=find_curve(sensor.category) if sensor.category else None,
        )
        timeline = timeline_of(self.config, sensor, self.dated)
        return Detail(properties, resistance, timeline, sensor.was)
