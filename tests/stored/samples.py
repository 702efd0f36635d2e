"""Opening a sample, reading its figures and going on with it, by the public interface alone.

The release that writes a sample runs these same functions, and stores what they give in the
sample's `expected.json`. The data to go on with is in its folder `next`, an entry for each step.
"""

import json
import shutil
import sqlite3
import tempfile
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from urllib.error import URLError
from urllib.request import ProxyHandler, build_opener

import shm
from tests.support.hooks import Webhook
from tests.support.servers import InfluxDB, Mosquitto, RunningService, Server, eventually

LEDGER, SPOOL = Path("state/ledger.sqlite"), Path("state/spool.sqlite")
# Sentences for people, and what follows the wall clock.
NOT_COMPARED = {"notes", "message", "resolution", "headline", "reasons", "age_s", "data_age_s"}


class Servers:
    """A port for each server that a sample names. Only the webhook is started, and it refuses."""

    def __init__(self, folder):
        self.broker, self.influx = Mosquitto(folder / "mosquitto"), InfluxDB(folder / "influxdb")
        self.webhook = Webhook()
        self.webhook.status = 503

    def start_influx(self):
        """With its database, since a service that has to create one sends all history."""
        self.influx.start().series("CREATE DATABASE shm")

    def close(self):
        self.broker.stop()
        self.influx.stop()
        self.webhook.close()


@contextmanager
def unpacked(sample):
    """The sample in the current folder, with servers of our own in place of those it names.

    Another InfluxDB would be sent all history, so the address that the ledger remembers is changed
    too. The files are copied while the ledger is open, which leaves its -wal file unmerged.
    """
    with tempfile.TemporaryDirectory() as folder, closing(Servers(Path(folder))) as servers:
        home = Path(folder, "sample")
        shutil.unpack_archive(sample, home)
        text = (home / "bridge.toml").read_text()
        config = tomllib.loads(text)
        for table, key, ours in (
            ("mqtt", "url", servers.broker.url),
            ("influx", "url", servers.influx.url),
            ("alerts", "webhook", servers.webhook.url),
        ):
            if key in config.get(table, {}):
                text = text.replace(f'"{config[table][key]}"', f'"{ours}"')
        (home / "bridge.toml").write_text(text)
        with closing(sqlite3.connect(home / LEDGER, isolation_level=None)) as db:
            db.execute("PRAGMA wal_autocheckpoint = 0")
            db.execute(
                "UPDATE facts SET json = replace(json, ?, ?) WHERE name IN ('influx', 'setup')",
                (config["influx"]["url"], servers.influx.url),
            )
            shutil.copytree(home, ".", dirs_exist_ok=True)
        yield servers


def query(path, statement):
    with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
        return db.execute(statement).fetchall()


def fetch(url):
    return build_opener(ProxyHandler({})).open(url, timeout=30)


@contextmanager
def in_a_thread(job, **options):
    """Runs `shm.run` or `shm.serve`. Gives a function that waits for a condition meanwhile."""
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(job, stop=stop, **options)
        try:
            yield lambda condition: eventually(lambda: running.done() or condition())
        finally:
            stop.set()
            running.result()


def answers(url):
    try:
        fetch(url).close()
    except URLError:
        return False
    return True


@contextmanager
def dashboard():
    """The URL of the current folder's dashboard."""
    with tempfile.TemporaryDirectory() as folder:
        place = Server(Path(folder))
        url = f"http://127.0.0.1:{place.port}"
        with in_a_thread(shm.serve, listen=f"127.0.0.1:{place.port}") as wait_until:
            wait_until(lambda: answers(f"{url}/healthz"))
            yield url


def comparable(document):
    if isinstance(document, dict):
        return {k: comparable(value) for k, value in document.items() if k not in NOT_COMPARED}
    return [comparable(each) for each in document] if isinstance(document, list) else document


def figures(with_strain=True):
    """Of the bridge in the current folder: the status, the export and the dashboard's JSON."""
    found = {"status": shm.status(), "passages": list(shm.export_passages())}
    with dashboard() as url:

        def read(path):
            with fetch(url + path) as answer:
                found[path] = json.load(answer)
            return found[path]

        for page in ("bridges", "status", "traffic", "estimates", "alerts"):
            read(f"/api/{page}")
        for sensor in {"A", "C", "V"} & found["status"]["sensors"].keys():
            read(f"/api/sensor?id={sensor}")
        newest = read("/api/passages")["passages"][0]["id"]
        if with_strain:
            read(f"/api/passage?id={newest}")
    return comparable(dict(sorted(found.items())))


@contextmanager
def service():
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        running = RunningService(Path(folder), arguments=[Path("bridge.toml").absolute()])
        stack.callback(running.process.wait)
        stack.callback(running.process.kill)
        yield running.says("ready")


def send_and_commit(broker, batches):
    """`batches` are each a topic and its messages. A rejected message is committed at once."""
    rejected = shm.status()["rejected_messages"]
    for topic, messages in batches:
        broker.send(topic, messages)
    broker.send(topic, ["not a frame"])
    eventually(lambda: shm.status()["rejected_messages"] > rejected)


def go_on(servers):
    """Gives the name of a step and the figures after it. InfluxDB and the webhook stay away."""
    steps = sorted(Path("next").iterdir())
    if steps[0].is_dir():
        for step in steps:
            shm.analyze(step)
            # 0.1.0 gave up the newest passages' strain for that of older files, which was a bug.
            yield step.name, figures(with_strain=False)
        return
    servers.broker.start()
    with service() as running:
        for step in steps:
            send_and_commit(servers.broker, json.loads(step.read_text()))
        assert running.stop() == 0, running.log
    yield step.stem, figures()


def deliver(servers, notices):
    """What InfluxDB and the webhook get once they are there; `notices` is how many to wait for."""
    servers.start_influx()
    servers.webhook.status = 200
    if not SPOOL.exists():
        shm.analyze(sorted(Path("next").iterdir())[0])
        return _received(servers)
    servers.broker.start()
    with service():
        eventually(lambda: not shm.status()["outbox"] and len(servers.webhook.received) >= notices)
        return _received(servers)


def _received(servers):
    found = {"notices": list(servers.webhook.received), "outbox": shm.status()["outbox"]}
    for measurement in ("passage", "reliability"):
        rows = servers.influx.rows(f"SELECT * FROM {measurement}")
        found[measurement] = sorted(rows, key=lambda row: (row["time"], row["sensor"]))
    return comparable(found)
