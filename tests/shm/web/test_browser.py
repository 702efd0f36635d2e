"""The pages in a real Chromium, with hostile names."""

import re
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

import shm
from shm.config.resolve import resolve
from shm.simulation import GAUGES, TRACKS
from shm.web.pages import PAGES
from shm.web.server import serving
from tests.support.bridges import write_config
from tests.support.ledgers import add_trains, bridge_with, measured, mixed_trains
from tests.support.servers import eventually, program

SCRIPT, SPACED = "<script>alert(1)</script>'\"", "a,b c=1"
MARKUP, BRIDGE = '<a href="x">%{x}&amp;</a>', "<i>span & co?"
RENAMED = {"S16": SCRIPT, "S1": SPACED, "S11": MARKUP}
DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
DRAWN = "[...document.querySelectorAll('.chart')].every((c) => c.querySelector('.main-svg .trace'))"
HOVER = """() => {
    const plot = document.querySelector('.plot');
    Plotly.Fx.hover(plot, [{curveNumber: plot.data.findIndex((t) => t.visible), pointNumber: 300}]);
}"""
TIMEOUT_MS = 60_000


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program("chromium", "chromium"))
        expect.set_options(timeout=TIMEOUT_MS)
        yield chromium
        chromium.close()


class Tab:
    """A browser tab that records console messages, errors, dialogs and foreign requests."""

    def __init__(self, browser, home, **device):
        self.page, self.problems = browser.new_context(**device).new_page(), []
        self.page.set_default_timeout(TIMEOUT_MS)
        for event in ("console", "pageerror", "dialog"):
            self.page.on(event, lambda what: self.problems.append(str(what)))
        self.page.on(
            "request", lambda r: r.url.startswith((home, "data:")) or self.problems.append(r.url)
        )

    def open(self, url):
        assert self.page.goto(url).ok
        eventually(lambda: self.page.evaluate(DRAWN))
        return self.page


def calibrated(folder):
    """Return a bridge with a SOM, a virtual sensor, and later trains that still have its gauge."""
    sensors = [
        {"id": RENAMED.get(name, name), "column": name, "track": track, "virtual": name == "S16"}
        for name, track in zip(GAUGES, TRACKS, strict=True)
        if name in ("S1", "S6", "S11", "S12", "S16", "S17")
    ]
    tables = {"bridge": {"id": BRIDGE}, "signal": {"recording": "triggered"}}
    config = write_config(folder / "bridge.toml", sensors, **tables)
    shm.simulate(folder / "campaign.csv", trains=24, rate=50)
    shm.simulate(folder / "later.csv", trains=8, rate=50, seed=1, start="2024-01-03T00:00:00Z")
    shm.calibrate(folder / "campaign.csv", classifier="som", config=config)
    shm.analyze(folder / "later.csv", config=config)
    return resolve({"config": config})


def test_every_page_is_clean_at_both_widths(browser, tmp_path, visit):
    other = bridge_with(tmp_path / "other", [SCRIPT], mixed_trains([SCRIPT], 20, 30, 13))
    client = visit(calibrated(tmp_path), other)
    home, ours = str(client.base_url), {"bridge": BRIDGE}

    hits = client.get("api/traffic", params=ours).json()["som"]
    units = [unit for cell in hits["cells"] for unit in cell["units"]]
    assert [sum(unit[key] for unit in units) for key in ("hits", "calibration_hits")] == [8, 24]
    comparison = client.get("api/estimates", params=ours).json()["comparison"]
    assert (comparison["sensor"], comparison["seen_in_calibration"]) == (SCRIPT, False)
    largest_ue = [max(comparison[f"{kind}_ranges_ue"]) for kind in ("measured", "estimated")]
    assert largest_ue[1] == pytest.approx(largest_ue[0], rel=0.2)
    passage = client.get("api/passage", params=ours | {"id": 3}).json()
    for trace in passage["traces"]:
        counted = passage["sensors"][trace["sensor"]]
        if trace["source"] == counted["source"]:
            range_mpa = 0.2 * (max(trace["strain_ue"]) - min(trace["strain_ue"]))
            assert range_mpa == pytest.approx(counted["max_range_mpa"], abs=0.03)

    tab, waiting, seen = Tab(browser, home, **DESKTOP), [home], set()
    while waiting:
        page = tab.open(waiting.pop(0))
        for url in page.eval_on_selector_all("main a, nav a", "(all) => all.map((a) => a.href)"):
            parts = urlsplit(url)
            kind = parts.path[1:], parse_qs(parts.query)["bridge"][0]
            if kind not in seen and (kind[1] == BRIDGE or kind[0] in ("status", "alerts")):
                seen.add(kind)
                waiting.append(url)
        assert page.locator("body script, body i, a[href='x']").count() == 0
        page.set_viewport_size(PHONE["viewport"])
        expect(page.locator("html")).to_have_js_property("scrollWidth", 360)
        page.set_viewport_size(DESKTOP["viewport"])
    assert {path for path, bridge in seen if bridge == BRIDGE} == set(PAGES)

    phone = Tab(browser, home, **PHONE)
    page = phone.open(str(client.build_request("GET", "status", params=ours).url))
    for name in RENAMED.values():
        expect(page.get_by_role("link", name=name, exact=True).first).to_be_visible()
    page = phone.open(str(client.build_request("GET", "passage", params=ours | {"id": 3}).url))
    for button in page.locator(".legend button").all():
        if (button.inner_text() == MARKUP) != (button.get_attribute("aria-pressed") == "true"):
            button.tap()
    page.evaluate(HOVER)
    expect(page.locator(".hovertext .name")).to_have_text(MARKUP)
    assert tab.problems + phone.problems == []


def test_a_page_refreshes_and_says_when_it_cannot(browser, tmp_path):
    setup = bridge_with(tmp_path, ["S1"], mixed_trains(["S1"], 4))
    nudge = "document.dispatchEvent(new Event('visibilitychange'))"
    points = "document.querySelector('#history .plot').data[0].x.length"
    with serving([setup], "127.0.0.1:0") as url:
        tab = Tab(browser, url, **DESKTOP)
        page = tab.open(url)
        page.locator("#history").get_by_role("button", name="Target 2").click()
        add_trains(setup, [(4.01, {"S1": measured([500])})])
        expect(page.locator("#alerts")).to_contain_text("100.00 MPa")
        expect(page).to_have_title(re.compile("Needs attention"))
        assert page.evaluate(points) == 121
        expect(page.locator("#history [aria-pressed=false]")).to_have_text("Target 2")
        parts = page.eval_on_selector_all("main > section", "(all) => all.map((each) => each.id)")
        assert parts == ["verdict", "tiles", "alerts", "sensors", "notes", "charts"]
        expect(page.locator("#offline")).to_be_hidden()
        assert tab.problems == []
    page.evaluate(nudge)
    expect(page.get_by_text("Not updating.")).to_be_visible()


def test_a_note_stays_text_under_the_pointer(browser, tmp_path, visit):
    config = bridge_with(tmp_path, ["S1"], mixed_trains(["S1"], 1)).state.parent / "bridge.toml"
    with config.open("a") as file:
        file.write(f"[[events]]\nkind = 'note'\ndate = 1980\nnote = '{MARKUP}<br>'\n")
    home = str(visit(resolve({"config": config})).base_url)
    tab = Tab(browser, home, **DESKTOP)
    page = tab.open(f"{home}/sensor?id=S1")
    page.locator("#life .trace").last.locator(".point").last.hover(force=True)
    for place in (".hovertext", ".keys li:last-child span:last-child"):
        expect(page.locator(place)).to_have_text(f"1980: {MARKUP}<br>")
    assert (page.locator("#life a").count(), tab.problems) == (0, [])


def test_the_report_shows_its_charts_with_no_other_file(browser, tmp_path):
    bridge_with(tmp_path, [SCRIPT], mixed_trains([SCRIPT], 4), bridge={"id": BRIDGE})
    url = (tmp_path / shm.report()["report"]).as_uri()
    tab = Tab(browser, url, **DESKTOP)
    page = tab.open(url)
    expect(page.locator("h1")).to_have_text(BRIDGE)
    assert page.evaluate("[...document.images].filter((each) => each.naturalWidth).length") == 8
    assert 5 <= len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) <= 6
    assert tab.problems == []
