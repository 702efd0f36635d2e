"""Who is served, the routes for machines, and `shm serve`."""

import signal
import socket
import subprocess
import sys

import httpx
import pytest

import shm
from shm.web.pages import PAGES
from tests.support.cli import command, refusal
from tests.support.ledgers import bridge_with, mixed_trains

NAMES = ['a,b c=1 "quoted" \\', "S2"]
HEALTHY = {
    "running": True,
    "connected": True,
    "seconds_since_data": 2.0,
    "backlog": 0,
    "troubles": [],
}
ROUTES = ["", "bridges", "status", "sensor?id=S2", "passages", "passage?id=1", "traffic"]
ROUTES += ["estimates", "alerts", "metrics", "api/status", "api/bridges", "static/live.js"]


@pytest.fixture(scope="module")
def span(tmp_path_factory):
    return bridge_with(tmp_path_factory.mktemp("span"), NAMES, mixed_trains(NAMES, 4))


def test_the_password_guards_all_but_a_bare_health_check(span, visit, monkeypatch):
    monkeypatch.setenv("SHM_WEB_PASSWORD", "pä:ss")
    client = visit(span)
    for route in ROUTES:
        assert client.get(route).status_code == 401
        assert client.get(route, auth=("me", "pä")).status_code == 401
        assert client.get(route, auth=("me", "pä:ss")).status_code == 200
    assert client.get("", headers={"Authorization": "Basic ="}).status_code == 401
    assert client.get("healthz").json() == {"ok": True}
    assert list(client.get("healthz", auth=("", "pä:ss")).json()["bridges"]) == ["span"]


def test_without_a_password_only_this_machines_names_are_answered(span, visit):
    client = visit(span)
    for host in ("localhost", "LOCALHOST:9", "127.0.0.1:8050", "[::1]:8050", "[::1]"):
        assert client.get("healthz", headers={"Host": host}).status_code == 200
    for host in ("site.example", "127.0.0.1.site.example:80", "localhost:80@site.example"):
        for route in ("healthz", "api/status"):
            assert client.get(route, headers={"Host": host}).status_code == 403


def test_it_only_reads_and_allows_no_inline_script(span, visit):
    ledger = span.state / "ledger.sqlite"
    before, client = ledger.read_bytes(), visit(span)
    for route in ROUTES:
        policy = client.get(route).raise_for_status().headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy
        assert client.post(route).status_code == 405
    assert ledger.read_bytes() == before
    assert client.get("static/app.py").status_code == 404


@pytest.mark.parametrize(
    ("route", "code"),
    [
        ("sensor?id=S9", 404),
        ("sensor?id=S2&days=0", 400),
        ("passage?id=9999", 404),
        ("passage?id=9999999999999999999", 400),
        ("passage", 400),
        ("passages?before=9999999999999999999_1", 400),
        ("passages?day=soon", 400),
        ("passages?day=0001-01-01", 200),
        ("passages?day=9999-12-31", 200),
        ("estimates?id=S2", 404),
        ("status?bridge=other", 404),
    ],
)
def test_a_wrong_link_is_explained(span, visit, route, code):
    client = visit(span)
    answer = client.get(f"api/{route}")
    assert (answer.status_code, client.get(route).status_code) == (code, code)
    assert ("error" in answer.json()) == (code != 200)


def test_every_page_opens_before_the_first_train(tmp_path, visit):
    client = visit(bridge_with(tmp_path, NAMES, []))
    for page in PAGES.keys() - {"passage", "sensor"} | {"sensor?id=S2"}:
        assert "Not known" in client.get(page).raise_for_status().text


@pytest.mark.parametrize(
    ("change", "code", "level"),
    [
        ({}, 200, "ok"),
        ({"troubles": ["InfluxDB does not answer."]}, 200, "caution"),
        ({"connected": False}, 503, "alert"),
        ({"running": False}, 503, "alert"),
    ],
)
def test_health_follows_the_service(span, visit, change, code, level):
    client = visit(span, services=lambda: {"span": HEALTHY | change})
    answer = client.get("healthz")
    assert (answer.status_code, answer.json()["ok"]) == (code, code == 200)
    assert client.get("api/status").json()["verdict"]["level"] == level


def test_metrics_equal_the_status_and_names_stay_labels(span, visit):
    text = visit(span, services=lambda: {"span": HEALTHY}).get("metrics").text
    samples = dict(line.rsplit(" ", 1) for line in text.splitlines() if line[0] != "#")
    figures = shm.status(state=span.state)["sensors"][NAMES[0]]
    labels = r'{bridge="span",sensor="a,b c=1 \"quoted\" \\"}'
    for name in ("beta", "beta_miner", "beta_drop", "years_to_target"):
        assert float(samples[f"shm_{name}{labels}"]) == pytest.approx(figures[name])
    for name, value in {"ok": 1, "passages": 120, "service_silence_seconds": 2}.items():
        assert float(samples[f'shm_{name}{{bridge="span"}}']) == value


def test_an_unknown_beta_has_no_metric(tmp_path, visit):
    setup = bridge_with(tmp_path, NAMES, mixed_trains(NAMES, 1), bridge={"opened": None})
    text = visit(setup, day=1).get("metrics").text
    assert "shm_beta{" not in text
    assert "shm_lowest_beta{" not in text
    assert 'shm_ok{bridge="span"} 0.0' in text


def test_serve_takes_a_folder_of_bridges_and_stops_cleanly(tmp_path):
    for name in ("east", "west"):
        bridge_with(tmp_path / name, NAMES, mixed_trains(NAMES, 0.2), bridge={"id": name})
    arguments = command("serve", tmp_path, "--listen", "127.0.0.1:0")
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as server:
        try:
            ready = server.stderr.readline()
            found = httpx.get(ready.split()[-1] + "/api/bridges", trust_env=False, timeout=60)
        finally:
            server.send_signal(signal.SIGTERM)
        assert (server.wait(30), server.stderr.read()) == (0, "")
    assert {each["bridge"] for each in found.json()["bridges"]} == {"east", "west"}


def test_serve_says_what_stops_it(span, tmp_path):
    assert "nothing is stored" in refusal("serve", "--state", "typo", cwd=tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = f"127.0.0.1:{taken.getsockname()[1]}"
        said = refusal("serve", "--state", span.state, "--listen", listen, cwd=tmp_path)
    assert f"{listen}: the dashboard cannot listen there" in said


def test_serving_loads_no_heavy_library(span):
    code = f"""
import httpx, sys
from shm.config.resolve import resolve
from shm.web.server import serving
with serving([resolve({{"state": {str(span.state)!r}}})], "127.0.0.1:0") as url:
    for route in {ROUTES!r}:
        httpx.get(f"{{url}}/{{route}}", trust_env=False, timeout=60).raise_for_status()
print(*{{"scipy", "sklearn", "matplotlib", "plotly", "numba", "pyarrow"}} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "\n"
