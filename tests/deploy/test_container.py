"""What can be checked of compose.yaml and the image with no engine."""

import getpass
import os
import re
import stat
import subprocess
import sys
import tomllib

import pytest
import yaml

from ingest.errors import IngestError
from ingest.mqtt.broker import Broker
from ingest.mqtt.publisher import Publisher
from shm.config.loader import read_config
from tests.support.certificates import Authority
from tests.support.servers import REPOSITORY, Server, program

DEPLOY = REPOSITORY / "deploy"
COMPOSE = DEPLOY / "compose.yaml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]


def make_env(*bridges):
    script = ["sh", DEPLOY / "container/make-env.sh", *bridges]
    return subprocess.run(script, capture_output=True, text=True, check=False)


def read_env(path):
    return dict(re.findall(r"(?m)^(\w+)='?(.*?)'?$", path.read_text()))


def test_the_compose_file_fits_the_compose_schema():
    check = ["-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    done = subprocess.run([sys.executable, *check], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("name", SERVICES)
def test_each_service_is_pinned_checked_and_keeps_its_data(name):
    service = SERVICES[name]
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    images = re.findall(r"FROM (\S+)", dockerfile) if "build" in service else [service["image"]]
    assert images
    assert all(re.search(r":\d+\.\d+\.\d+", image) for image in images)
    assert service["healthcheck"]["test"]
    sources = {volume.split(":")[0] for volume in service["volumes"]}
    assert name in sources
    assert all((DEPLOY / each).exists() for each in sources - {name, "./site", "./certs"})


def test_no_password_has_a_default_and_each_is_made_anew(tmp_path):
    settings = [pair for service in SERVICES.values() for pair in service["environment"].items()]
    secrets = [v for key, v in settings if re.search("PASSWORD|LOGINS", key) and "SMTP" not in key]
    required = {re.fullmatch(r"\$\{(\w+):\?.*\}", value)[1] for value in secrets}
    assert make_env("river-span").returncode == 0
    made = read_env(tmp_path / ".env")
    assert set(made) == required
    assert len(set(made.values())) == len(made)
    assert min(map(len, made.values())) >= 32
    assert stat.S_IMODE((tmp_path / ".env").stat().st_mode) == 0o600
    assert make_env("another").returncode == 2
    assert read_env(tmp_path / ".env") == made


@pytest.mark.parametrize("bridges", [(), ("a b",), ("shm",), ("good", "a:b")])
def test_a_name_that_cannot_be_a_login_is_refused(tmp_path, bridges):
    done = make_env(*bridges)
    assert (done.returncode, done.stderr[:7]) == (2, "error: ")
    assert not (tmp_path / ".env").exists()


def test_the_config_and_grafana_name_what_compose_makes():
    config = read_config(DEPLOY / "container/bridge.toml")
    influx, grafana = SERVICES["influxdb"]["environment"], SERVICES["grafana"]["environment"]
    assert config.influx.url == grafana["GRAFANA_INFLUX_URL"] == "http://influxdb:8086"
    assert config.influx.username == influx["INFLUXDB_USER"]
    assert SERVICES["shm"]["environment"]["SHM_INFLUX_PASSWORD"] == influx["INFLUXDB_USER_PASSWORD"]
    assert f"shm:{config.store.path.parent}" in SERVICES["shm"]["volumes"]
    assert SERVICES["shm"]["ports"][0].endswith(config.web.listen.removeprefix("0.0.0.0"))

    files = [path.read_text() for path in DEPLOY.glob("grafana/*/*.yaml")]
    assert {name for text in files for name in re.findall(r"\$([A-Z_]+)", text)} <= set(grafana)
    sources = yaml.safe_load((DEPLOY / "grafana/datasources/bridge-shm.yaml").read_text())
    (source,) = sources["datasources"]
    assert source["user"] == influx["INFLUXDB_READ_USER"]
    assert source["jsonData"]["dbName"] == config.influx.database == influx["INFLUXDB_DB"]
    assert grafana["GRAFANA_INFLUX_PASSWORD"] == influx["INFLUXDB_READ_USER_PASSWORD"]


def test_the_image_gets_what_the_wheel_needs_and_does_not_run_as_root():
    pyproject = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())
    packages = pyproject["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    project = pyproject["project"]
    let_in = re.findall(r"(?m)^!(.+)", (REPOSITORY / ".dockerignore").read_text())
    assert set(let_in) == {
        "pyproject.toml",
        project["readme"],
        *project["license-files"],
        *packages,
    }
    assert re.findall(r"(?m)^USER (\d+)", (DEPLOY / "Dockerfile").read_text()) == ["10001"]


class StartScript(Server):
    """The broker container's command, with its mounts laid out under one folder."""

    def arguments(self):
        self.tls_port = self.reserve_port()
        for empty in ("etc/mosquitto", "mosquitto/data", "deploy/mosquitto"):
            (self.folder / empty).mkdir(parents=True, exist_ok=True)
        for volume in SERVICES["mosquitto"]["volumes"]:
            source, target = volume.split(":")[:2]
            if source not in ("./certs", "mosquitto"):
                for file in filter(os.path.isfile, [DEPLOY / source, *DEPLOY.glob(source + "/*")]):
                    place = self.folder / target[1:] / file.relative_to(DEPLOY / source)
                    place.write_text(self._moved(file.read_text()))
        with (self.folder / "deploy/mosquitto.conf").open("a") as config:
            config.write(f"user {getpass.getuser()}\n")
        shell, script = SERVICES["mosquitto"]["command"]
        return [shell, self._moved(" " + script).strip()]

    def _moved(self, text):
        text = text.replace("exec mosquitto", "exec " + program("mosquitto", "mosquitto"))
        text = text.replace("listener 1883", f"listener {self.port} 127.0.0.1")
        text = text.replace("listener 8883", f"listener {self.tls_port} 127.0.0.1")
        return re.sub(r"(?<=[ >])(?=/(etc|deploy|mosquitto)/)", str(self.folder), text)


def test_the_brokers_container_takes_the_logins_of_the_env_file(tmp_path, monkeypatch, request):
    make_env("river-span")
    env = read_env(tmp_path / ".env")
    for name in SERVICES["mosquitto"]["environment"]:
        monkeypatch.setenv(name, env[name])
    server = StartScript(tmp_path / "root")
    (server.folder / "deploy").mkdir()
    authority = Authority(server.folder / "deploy/certs")
    authority.sign("127.0.0.1", "broker")
    request.addfinalizer(server.stop)
    server.start()

    password = dict(login.split(":") for login in env["MQTT_LOGINS"].split())["river-span"]
    service = Broker(f"mqtt://127.0.0.1:{server.port}", "shm", env["SHM_MQTT_PASSWORD"])
    logger = Broker(f"mqtts://127.0.0.1:{server.tls_port}", "river-span", password, authority.file)
    for broker in (service, logger):
        Publisher(broker, "shm/river-span/strain", 30).send([b"x"])
    with pytest.raises(IngestError, match="ACL"):
        Publisher(logger, "shm/hill-span/strain", 30).send([b"x"])
    server.stop()
    assert (server.folder / "mosquitto/data/mosquitto.db").is_file()
    assert password not in (server.folder / "etc/mosquitto/passwd").read_text()

    monkeypatch.setenv("MQTT_LOGINS", "river-span " + password)
    done = subprocess.run(server.arguments(), capture_output=True, text=True, timeout=30)
    assert (done.returncode, "NAME:PASSWORD" in done.stderr) == (2, True)
