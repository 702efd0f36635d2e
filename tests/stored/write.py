"""Writes samples of today's formats: `python -m tests.stored.write FOLDER [NAME…]`.

Run it with the code of a release; it prints where the code that it uses lies.
A sample that is already in the folder is never written again.
The archives use LZMA, for half the size: unpack one with `python -m zipfile -e`.
"""

import contextlib
import json
import shutil
import signal
import sqlite3
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

import shm
from tests.stored import samples
from tests.stored.samples import LEDGER, SPOOL, query, send_and_commit
from tests.stored.strain import GAUGES, HZ, simulated, triggered
from tests.support.bridges import write_config
from tests.support.servers import REPOSITORY, eventually
from tests.support.signals import sum_s3

# The ledger remembers its own path, so the samples are written where that tells nothing.
HOME = Path("/tmp/sample")
DAY_S = 86_400
PERMANENT = "ABCDE"


def killed(servers):
    """A triggered logger's service, killed in mid-train with InfluxDB and the webhook away."""
    topic = "shm/span/strain"
    shutil.copy(REPOSITORY / "examples/simulated-joint.csv", "joint.csv")
    shm.fit_sn("joint.csv", out="joint.toml")
    _configure_service(
        servers,
        {"A": {"resistance": "joint"}, "E": {"stress_factor": 2.2, "category": "EN 71"}},
        signal={"recording": "triggered"},
        **{"resistance.joint": {"file": "joint.toml"}},
    )
    _calibrate("kmeans")
    peaks_ue = [150, 170, 130, 180, 290, 160, 140, 200, 120, 190]
    trains = [triggered(n, 600 * n, ue, 1 + n % 2).only(PERMANENT) for n, ue in enumerate(peaks_ue)]
    trains[3] = trains[3].with_column("D", 900)
    each = [train.messages() for train in trains]
    late = each[5].pop(5)

    with _service_to_kill(servers):
        send_and_commit(servers.broker, [(topic, each[0] + each[1] + each[2])])
        _lose_the_outputs(servers)
        batches = [(topic, messages) for messages in (*each[3:7], each[7][:5])]
        _commit_and_spool(servers, batches, topic, each[7][5:7])
    _write_steps(
        rest_of_the_train=[(topic, each[7][7:])],
        late_message=[(topic, [late])],
        repeats_and_more_trains=[(topic, each[1] + each[7][4:8] + each[8] + each[9])],
    )
    _require_rows("chapters", "journal", "snapshots", "raw", "rejected", "notices", "outbox")
    assert query(LEDGER, "SELECT 1 FROM passages WHERE incomplete")
    return trains, len(trains)


def loggers(servers):
    """Two continuous loggers and a SOM, killed in mid-train while one logger is behind."""
    east, west = "shm/span/east", "shm/span/west"
    factors = {"D": {"stress_factor": 2.5}, "E": {"stress_factor": 2.2}}
    _configure_service(servers, factors, topics=[east, west])
    _calibrate("som")
    peaks_ue = {40: 110, 120: 170, 200: 140, 340: 155, 380: 290, 420: 185, 470: 200}
    trains = [(at_s, 1 + n % 2, ue) for n, (at_s, ue) in enumerate(peaks_ue.items())]
    whole = simulated(0, 0, 500, trains)
    sides = {east: whole.only("ABE"), west: whole.only("CD")}

    def between(topic, from_s, until_s):
        return topic, sides[topic].rows(round(from_s * HZ), round(until_s * HZ)).messages(5 * HZ)

    def both(from_s, until_s):
        spans = [(at_s, min(at_s + 40, until_s)) for at_s in range(from_s, until_s, 40)]
        return [between(topic, *span) for span in spans for topic in sides]

    # One row of a train comes late. Then the east's clock steps back, at first for too few rows
    # to tell them from a repeat.
    row_s, past_row_s = 383, 383 + 1 / HZ
    stepped_back = simulated(1, 400, 3, []).only("ABE")
    with _service_to_kill(servers):
        send_and_commit(servers.broker, both(0, 360))
        _lose_the_outputs(servers)
        batches = [between(east, 360, row_s), between(east, past_row_s, 430)]
        batches += [between(west, 360, 423), (east, [stepped_back.rows(5, 15).message()])]
        _commit_and_spool(servers, batches, *between(west, 423, 425))
    _write_steps(
        more_at_old_times=[(east, [stepped_back.rows(15, 60).message()])],
        rest_of_the_train=[between(west, 425, 430), *both(430, 450)],
        late_row=[between(east, row_s, past_row_s)],
        one_more_train=both(450, 500),
    )
    _require_rows("waiting", "doubtful", "slits", "journal", "notices", "outbox")
    return [whole], len(trains)


def history(servers):
    """Imported files of 18 days, with a window of 12, an outage, a gauge that fails, and events."""

    def configure(trigger_ue):
        write_config(
            sensors=[
                {"id": "A", "stress_factor": 1.6, "category": "AREMA D"},
                {"id": "B"},
                {"id": "C", "stress_factor": 9.0, "resistance": "riveted-mle"},
            ],
            bridge={"trains_per_day": 12, "traffic_growth": 0.01},
            signal={"recording": "triggered", "trigger_ue": trigger_ue},
            reliability={"window_days": 12, "target": 4.0},
            store={"raw_mb": 0.02},
            traffic=[{"until": 1960, "trains_per_day": 6, "load_factor": 0.8}],
            events=[
                {"kind": "gain", "from": "2024-01-05", "factor": 0.9, "sensors": ["A"]},
                {"kind": "exclude", "from": "2024-01-08", "until": "2024-01-09", "sensors": ["C"]},
            ],
            influx={"url": servers.influx.url},
            alerts={"drop": 0.05, "within_days": 3, "years_left": 40, "range_factor": 1.3},
        )

    rng, trains = np.random.default_rng(0), {}
    for n in range(-3, 224):
        peak_ue = rng.uniform(140, 180) * (1.5 if n >= 183 else 1) * (1.5 if n == 210 else 1)
        start_s = round((n + rng.uniform(0.1, 0.9)) * DAY_S / 12)
        trains[n] = triggered(n + 3, start_s, peak_ue).only("ABC")
    for n in (30, 31, 32, 215, 216):
        trains[n] = trains[n].with_column("C", 45)
    trains[160] = trains[160].with_column("C", np.minimum(trains[160].columns["C"], 60))
    folders = {
        "delivered": [*range(130), *range(154, 212)],
        "waiting": range(212, 216),
        "next/1-newer": range(216, 224),
        "next/2-within-the-outage": range(140, 143),
        "next/3-older": range(-3, 0),
    }
    for folder, numbers in folders.items():
        for n in numbers:
            trains[n].write_csv(folder)
    servers.start_influx()
    # Another trigger empties the journal. That and VACUUM keep the sample small.
    for folder, trigger_ue in (("delivered", 3), ("waiting", 4)):
        configure(trigger_ue)
        shm.analyze(folder)
        shutil.rmtree(folder)
        servers.influx.stop()
    shm.alerts_ack("range_beyond_validity", "Seen")
    with contextlib.closing(sqlite3.connect(LEDGER)) as db:
        db.execute("VACUUM")

    status = shm.status()
    assert not any(sensor["provisional"] for sensor in status["sensors"].values())
    assert status["sensors"]["C"]["missed_passages"]
    assert query(LEDGER, "SELECT 1 FROM alerts WHERE resolved_ns IS NOT NULL")
    _require_rows("raw", "outbox", "imports", "log", "acknowledgements")
    return list(trains.values()), sum(map(len, folders.values()))


def _configure_service(servers, settings, topics=None, signal=None, **tables):
    settings = settings | {"V": {"virtual": True}}
    write_config(
        sensors=[
            {"id": name, "track": 1 + (abs(second) > abs(first))} | settings.get(name, {})
            for name, (first, second, _) in GAUGES.items()
        ],
        # These two limits are out of reach, so that the wall clock changes no figure.
        signal={"idle_s": 3600} | (signal or {}),
        alerts={"webhook": servers.webhook.url, "silent_minutes": 1e7},
        reliability={"target": 7.0},
        mqtt={"url": servers.broker.url, "topics": topics},
        influx={"url": servers.influx.url},
        **tables,
    )


def _calibrate(classifier):
    for n in range(22):
        triggered(100 + n, -600 * (n + 1), 100 + 9 * n, 1 + n % 2).write_csv("campaign")
    shm.calibrate("campaign", classifier)
    shutil.rmtree("campaign")


@contextlib.contextmanager
def _service_to_kill(servers):
    servers.broker.start()
    servers.start_influx()
    servers.webhook.status = 200
    with samples.service() as running:
        yield
        assert running.stop(signal.SIGKILL) == -signal.SIGKILL


def _lose_the_outputs(servers):
    """After they have taken something, so that the outboxes hold less than all history."""
    eventually(lambda: not query(LEDGER, "SELECT 1 FROM outbox UNION SELECT 1 FROM notices"))
    assert servers.webhook.received
    servers.influx.stop()
    servers.webhook.status = 503


def _commit_and_spool(servers, batches, topic, spooled):
    send_and_commit(servers.broker, batches)
    eventually(lambda: not query(LEDGER, "SELECT 1 FROM notices WHERE channel = 'mqtt'"))
    servers.broker.send(topic, spooled)
    eventually(lambda: _spooled() == len(spooled))


def _spooled():
    return query(SPOOL, "SELECT count(*) FROM messages")[0][0]


def _write_steps(**steps):
    Path("next").mkdir()
    for number, (name, batches) in enumerate(steps.items(), start=1):
        Path(f"next/{number}-{name.replace('_', '-')}.json").write_text(json.dumps(batches))


def _require_rows(*tables):
    assert not (empty := [t for t in tables if not query(LEDGER, f"SELECT 1 FROM {t}")]), empty


def _by_rainflow(records, passages):
    """Σ n·S³ of B's simulated strain, from each passage's start to its end."""
    times = np.concatenate([record.times_ms for record in records]).astype("M8[ms]")
    stress_mpa = 0.2 * np.concatenate([record.columns["B"] for record in records])
    spans = [
        [np.datetime64(row[key].removesuffix("Z")) for key in ("start", "end")]
        for row in passages
        if row["sensor"] == "B"
    ]
    return [sum_s3(stress_mpa[(start <= times) & (times <= end)]) for start, end in spans]


@contextlib.contextmanager
def _in_an_empty_folder():
    HOME.mkdir()
    try:
        with contextlib.chdir(HOME):
            yield
    finally:
        shutil.rmtree(HOME)


def write(writer, destination):
    with tempfile.TemporaryDirectory() as folder:
        with _in_an_empty_folder(), contextlib.closing(samples.Servers(Path(folder))) as servers:
            records, trains = writer(servers)
            sample = Path(folder, "sample.zip")
            with zipfile.ZipFile(sample, "w", zipfile.ZIP_LZMA) as archive:
                for path in sorted(filter(Path.is_file, Path().rglob("*"))):
                    archive.write(path)
        with _in_an_empty_folder(), samples.unpacked(sample) as servers:
            notices = len(query(LEDGER, "SELECT 1 FROM notices"))
            expected = {"version": shm.__version__, "opened": samples.figures()}
            expected["after"] = dict(samples.go_on(servers))
        with _in_an_empty_folder(), samples.unpacked(sample) as servers:
            expected["delivered"] = samples.deliver(servers, notices)
        *_, last = expected["after"].values()
        assert (last["status"]["passages"], last["status"]["incomplete_passages"]) == (trains, 0)
        assert 0 < expected["opened"]["status"]["outbox"] < expected["opened"]["status"]["passages"]
        expected["sum_s3_of_B_by_rainflow"] = _by_rainflow(records, last["passages"])
        with zipfile.ZipFile(sample, "a", zipfile.ZIP_LZMA) as archive:
            archive.writestr("expected.json", json.dumps(expected))
        destination.parent.mkdir(exist_ok=True)
        with destination.open("xb") as file:
            file.write(sample.read_bytes())


def main(folder, *names):
    writers = {writer.__name__: writer for writer in (killed, loggers, history)}
    paths = {name: Path(folder, f"{name}.zip").absolute() for name in names or writers}
    for path in paths.values():
        if path.exists():
            sys.exit(f"{path}: a released sample is never rewritten. Name a new folder.")
    print(f"Writing with {Path(shm.__file__).parent}")
    for name, path in paths.items():
        write(writers[name], path)
        print(f"{path}: {path.stat().st_size:,} bytes")


if __name__ == "__main__":
    main(*sys.argv[1:])
