"""The parts of the interface that are found by running: JSON, routes, metrics, topics and alerts.

Each function works in the current folder, which must be empty.
"""

import contextlib
import csv
import io
import json
import re
import shutil
import threading
import tomllib
from collections import defaultdict
from pathlib import Path
from unittest import mock
from urllib.error import HTTPError

import paho.mqtt.client as mqtt
import pytest

import shm
from shm.cli import app
from tests.stored import samples
from tests.stored.strain import simulated, triggered
from tests.support.bridges import write_config
from tests.support.servers import REPOSITORY, Server

SAMPLES = Path(samples.__file__).with_name("1")
EXAMPLES = REPOSITORY / "examples"
PAGES = (
    "bridges",
    "status",
    "sensor?id=A",
    "passages",
    "passage?id=4",
    "traffic",
    "estimates",
    "alerts",
)
# Objects whose keys are the user's names, and no fields.
_BY_NAME = re.compile(r"(.*\.)?(sensors|bridges)")
_TYPES = {
    bool: "boolean",
    int: "number",
    float: "number",
    str: "text",
    list: "list",
    dict: "object",
}


def fields(label, *documents):
    """The path of each field, with its type unless it was always null."""
    types = defaultdict(set)

    def walk(path, value):
        if path:
            types[path] |= {_TYPES[type(value)]} if value is not None else set()
        if isinstance(value, dict):
            for key, inner in value.items():
                walk(f"{path}.{'*' if _BY_NAME.fullmatch(path) else key}".lstrip("."), inner)
        # Whether there is anything to tell people may change.
        elif isinstance(value, list) and not path.endswith(("notes", "warnings", "troubles")):
            for inner in value:
                walk(f"{path}[]", inner)

    for document in documents:
        walk("", document)
    return {f"{label}: {path}": " or ".join(sorted(each)) or None for path, each in types.items()}


def printed(line, *paths):
    """What a command prints. It runs in this process, to spare a start for each."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        app([*line.split(), *map(str, paths)], standalone_mode=False)
    return out.getvalue()


def json_of(command, flags="", *paths):
    return fields(command, json.loads(printed(f"{command} {flags} --json", *paths)))


def file_commands():
    found = json_of("simulate", "--out a.csv --trains 2 --rate 20")
    found |= json_of("init", "a.csv --config other.toml")
    found |= json_of("inspect", "a.csv")
    sensors = [{"id": "A", "category": "EN 71"}, {"id": "B"}, {"id": "V", "virtual": True}]
    write_config(sensors=sensors)
    for n in range(10):
        triggered(n, 600 * n, 100 + 10 * n).write_csv("trains")
    found |= json_of("calibrate", "trains")
    found |= json_of("validate", "trains --compare")
    found |= json_of("place", "trains")
    found |= json_of("analyze", "trains")
    # In a state with no model, since 0.1.0 could fail to send one to its workers.
    return found | json_of("analyze --workers 2", "trains --state other")


def state_commands():
    shutil.unpack_archive(SAMPLES / "killed.zip", ".")
    found = json_of("status") | json_of("export passages")
    columns = next(csv.reader(printed("export passages").splitlines()))
    found |= {f"export passages: CSV column {n}": name for n, name in enumerate(columns, start=1)}
    return found | json_of("report", "--sensor A") | json_of("backup", "copy")


def sn_commands():
    joint, alloy = EXAMPLES / "simulated-joint.csv", EXAMPLES / "al2024-t3.csv"
    basquin = "ln_k = [20, 40]\nm = [2, 5]\nsigma = [0.1, 1]"
    limit = "b0 = [10, 30]\nb1 = [-4, -1]\nsigma = [0.1, 1]\n"
    limit += "mu_gamma = [3, 4.2]\nsigma_gamma = [0.01, 1]"
    wohler = (EXAMPLES / "al2024-t3.toml").read_text()
    found = {}
    for command, flags, table, settings in (
        ("sn fit", "--at 100 --out joint.toml", joint, f"[bounds]\n{basquin}"),
        ("sn fit --model random-fatigue-limit", "", joint, f"[bounds]\n{limit}"),
        ("sn wohler", "", alloy, wohler.partition("[priors]")[0]),
        ("sn wohler --method evolutionary", "--runs 2", alloy, wohler.partition("[priors]")[0]),
        ("sn wohler --method metropolis", "--chains 4 --steps 1000", alloy, wohler),
    ):
        Path("settings.toml").write_text(settings)
        found |= json_of(command, f"{flags} --settings settings.toml", table)
        found |= dict.fromkeys(fields(f"{command} --settings", tomllib.loads(settings)))
    found |= json_of("sn fit --distribution weibull", "", joint)
    return found | fields("resistance file", tomllib.loads(Path("joint.toml").read_text("utf-8")))


def rail_commands():
    """The study's keys are held by running one that has them all: an unknown key is an error."""
    found = json_of("rail example", ".")
    study = Path(__file__).with_name("study.toml").read_text()
    Path("study.toml").write_text(study)
    found |= json_of("rail run", "study.toml --workers 1")
    found |= {f"rail run writes {path.name}": None for path in Path("study-results").iterdir()}

    imported = study.partition("[[records]]")[0].replace("[contact]", '[contact]\nfile = "no.csv"')
    Path("imported.toml").write_text(imported)
    with pytest.raises(shm.IngestError, match=r"no\.csv"):
        shm.rail.run("imported.toml")
    return found | dict.fromkeys(fields("study", tomllib.loads(study), tomllib.loads(imported)))


def _answer(url):
    """Its status and media type, and its text."""
    try:
        answer = samples.fetch(url)
    except HTTPError as error:
        answer = error
    with answer:
        return f"{answer.status} {answer.headers.get_content_type()}", answer.read().decode()


def dashboard_routes():
    found, documents = {}, defaultdict(list)
    paths = [f"{prefix}{page}" for prefix in ("/", "/api/") for page in PAGES]
    paths += ["/", "/healthz", "/metrics", "/api/status?bridge=span", "/api/status?bridge=other"]
    paths += ["/api/sensor?id=A&days=3", "/api/sensor?id=A&days=x", "/api/sensor?id=other"]
    paths += ["/api/passages?day=2024-01-05", "/api/passages?day=x", "/api/passages?before=x"]
    paths += ["/api/estimates?id=other"]
    # Between them they have a SOM, kept strain, a long history and past alerts.
    for name in ("history", "loggers"):
        shutil.unpack_archive(SAMPLES / f"{name}.zip", name)
        with contextlib.chdir(name), samples.dashboard() as url:
            for path in paths:
                found[f"GET {path}"], text = _answer(url + path)
                if found[f"GET {path}"].endswith("json"):
                    documents[path.partition("?")[0]].append(json.loads(text))
            style = re.search(r'"(static/[^"]+\.css[^"]*)"', _answer(url)[1])[1]
            found["GET /static/NAME"] = _answer(f"{url}/{style}")[0]
    for route, each in documents.items():
        found |= fields(route, *each)
    return found


@contextlib.contextmanager
def _everything_published(broker):
    messages, subscribed = [], threading.Event()
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: messages.append(message)
    client.on_subscribe = lambda *_: subscribed.set()
    client.connect("127.0.0.1", broker.port)
    client.subscribe("#", qos=2)
    client.loop_start()
    try:
        assert subscribed.wait(30)
        yield messages
    finally:
        client.disconnect()
        client.loop_stop()


def _add_to_config(text):
    config = Path("bridge.toml")
    config.write_text(text + config.read_text())


def live_service():
    """Its health and metrics, topics and InfluxDB names, and the commands that need servers."""
    web = Server(Path())
    url = f"http://127.0.0.1:{web.port}"
    with samples.unpacked(SAMPLES / "killed.zip") as servers:
        _add_to_config(f'[web]\nlisten = "127.0.0.1:{web.port}"\n')
        servers.broker.start()
        servers.start_influx()
        with _everything_published(servers.broker) as messages:
            with samples.in_a_thread(shm.run) as wait_until:
                wait_until(lambda: samples.answers(f"{url}/healthz"))
                triggered(0, 7200, 150).write_csv("more")
                found = json_of("publish", "more")
                later = "--trains 1 --rate 20 --start 2024-01-02T00:00:00Z"
                found |= json_of("simulate --publish", later)
                wait_until(lambda: shm.status()["passages"] > 7)
                wait_until(lambda: servers.influx.rows("SELECT * FROM health"))
                for path in ("/healthz", "/api/status", "/api/bridges"):
                    found |= fields(f"{path} of the service", json.loads(_answer(url + path)[1]))
                found |= _metrics(_answer(f"{url}/metrics")[1])
                found |= json_of("alerts test") | json_of("sync")
                wait_until(lambda: any(b'"test"' in each.payload for each in messages))
            found |= _topics(messages)
        return found | _influx_names(servers.influx) | _doctor(servers.broker)


def _topics(messages):
    """Only the fields at the top: which alerts are among the messages is a matter of timing."""
    found = {}
    for message in messages:
        found[f"MQTT {message.topic}"] = f"QoS {message.qos}"
        found |= {f"MQTT {message.topic}: {key}": None for key in json.loads(message.payload)}
    return found


def _metrics(text):
    types = dict(re.findall(r"^# TYPE (\w+) (\w+)$", text, re.MULTILINE))
    found = {f"metric {name}": kind for name, kind in types.items()}
    for name, labels in re.findall(r"^(\w+)\{(.*)\} ", text, re.MULTILINE):
        found |= {f"metric {name}: label {each}": None for each in re.findall(r'(\w+)="', labels)}
    return found


def _influx_names(influx):
    found = {}
    for series in influx.series("SHOW TAG KEYS"):
        found |= {f"InfluxDB {series['name']}: {key}": "tag" for (key,) in series["values"]}
    for series in influx.series("SHOW FIELD KEYS"):
        found |= {f"InfluxDB {series['name']}: {key}": kind for key, kind in series["values"]}
    return found


def _doctor(broker):
    def keep_sending(stop):
        while not stop.wait(0.1):
            broker.send("shm/span/strain", triggered(0, 0, 150).only("AB").messages()[:1])

    with samples.in_a_thread(keep_sending):
        document = json.loads(printed("doctor --seconds 2 --json"))
    checks = {f"doctor checks {check['name']}": None for check in document["checks"]}
    return fields("doctor", document) | checks


def alert_rules():
    """Every rule is made to fire. The history has those on the trains open already."""
    with samples.unpacked(SAMPLES / "history.zip") as servers:
        servers.broker.start()
        webhook = servers.webhook
        webhook.status = 200
        _add_to_config(f'[mqtt]\nurl = "{servers.broker.url}"\n')
        limits = f'webhook = "{webhook.url}"\nsilent_minutes = 0.001\noutbox_minutes = 0.001\n'
        config = Path("bridge.toml")
        config.write_text(config.read_text().replace("[alerts]\n", f"[alerts]\n{limits}"))
        for half_days in range(37, 48):
            simulated(half_days, half_days * 43_200, 12, []).only("ABC").write_csv("no-trains")
        shm.analyze("no-trains")

        full = shutil.disk_usage(".")._replace(free=0)
        with samples.in_a_thread(shm.run) as wait_until:
            wait_until(lambda: webhook.of("silent_stream") and webhook.of("outbox_stuck"))
            with mock.patch("shutil.disk_usage", return_value=full):
                wait_until(lambda: webhook.of("disk_full"))
            wait_until(lambda: any(notice["state"] == "resolved" for notice in webhook.received))
    found = {}
    for notice in webhook.received:
        found[f"rule {notice['rule']}"] = found[f"state {notice['state']}"] = None
        found |= fields(f"rule {notice['rule']}", {"figures": notice["figures"]})
    found |= fields("notice", *(notice | {"figures": {}} for notice in webhook.received))
    del found["notice: path"]  # The test's webhook adds it.
    return found
