"""A run's page in Chromium."""

import json
from itertools import combinations
from pathlib import Path

import pytest
from selenium.webdriver.common.keys import Keys

from orchestrator import api
from tests.browser import MARKUP
from tests.measure.recordings import Run, rerouted

pytestmark = pytest.mark.lab

LIT, UNLIT = ".stripe:not(.unlit)", ".stripe.unlit"


def open_report(browser, folder):
    api.report(folder)
    browser.open(folder / "report.html")


def slide_to(browser, time):
    move = f"(e.value = {time} / run.step, e.dispatchEvent(new Event('input')))"
    browser.each("#time", move)


def test_the_slider_shows_the_links_in_use(browser, tmp_path):
    open_report(browser, rerouted(tmp_path).save())
    slide_to(browser, 1)
    assert browser.ways(LIT) == {"a → b", "b → d"} and browser.ways(UNLIT) == {"a → c", "c → d"}
    assert not browser.each(".edge.down")
    slide_to(browser, 4)
    assert browser.ways(LIT) == {"a → c", "c → d"} and "a -- b: failed" in browser.text("#side")
    assert browser.each(".readout")[:3] == ["100%", "0", "10 ms"]
    browser.click_on_map("c: host")
    assert "v, c → d: 10/s" in browser.text("#side")
    assert browser.each(".event-name") == ["cut", "mend"]
    browser.one("#time").send_keys(Keys.HOME)
    browser.one("#play").click()
    browser.until(lambda: int(browser.one("#time").get_property("value")) > 2)
    browser.assert_clean()


def test_nodes_move_with_the_slider_and_a_link_shows_while_in_range(browser, run_lab):
    browser.open(Path(run_lab("radio/walk").folder, "report.html"))
    places = []
    for time, hidden in ((5, 0), (15, 1)):
        slide_to(browser, time)
        assert len(browser.each(".edge.far")) == hidden
        a, b = browser.each(".box", "e.transform.baseVal[0].matrix.e")
        places.append(b - a)
    assert places[1] / places[0] == pytest.approx(40 / 20, abs=0.05)
    browser.assert_clean()


def test_a_failure_leads_to_its_time_and_place(browser, tmp_path):
    open_report(browser, rerouted(tmp_path, "expect: {v.delivery: 1, v.duplicates: 0}").save())
    assert browser.text("h1") == "FAILED test"
    assert browser.text("#now").startswith("2.5") and browser.each(".readout")[0] == "0%"
    assert browser.each(".box.focus text") == ["d"]
    assert browser.text(".edge.focus title").startswith("a:eth1 -- b:eth1")
    browser.one("[data-diagnosis='v.duplicates']").click()
    assert browser.text("#now").startswith("7.0") and browser.each(".readout")[1] == "1"
    browser.assert_clean()


def test_markup_in_names_and_logs_stays_text(browser, tmp_path):
    run = rerouted(
        tmp_path, f"description: {json.dumps(MARKUP)}\nexpect: {{c: {{node: a, run: x}}}}"
    )
    run.lab.name = run.lab.flows[0].name = run.lab.command_checks[0].name = MARKUP
    run.log("events", 8, name=MARKUP, step=0, text=MARKUP)
    run.command(MARKUP, MARKUP, status=1)
    state = {"time": 0, "node": "a", "name": "sturp", "value": {"hash": "", "radius": MARKUP}}
    run.lines["states.jsonl"] = [json.dumps(state)]
    open_report(browser, run.save())
    browser.one("[data-diagnosis]").click()
    for place in ("h1", ".failure", "#flow", "#side", "pre", ".event title", ".mark text"):
        assert MARKUP in "".join(browser.each(place))
    browser.assert_clean()


def test_two_hundred_nodes_over_five_thousand_seconds(browser, tmp_path):
    names = [f"h{n}" for n in range(1, 201)]
    links = " -- ".join([*names, "h1"])
    flow = "{from: h1, to: h20, rate: 1/5s, count: 1000}"
    run = Run(tmp_path, f"nodes: {{h1..h200: host}}\nlinks: [{links}]\nflows: {{v: {flow}}}")
    run.stream().info.ended += 5000
    for number in range(1000):
        for place in range(19):
            run.hop(names[place], names[place + 1], number)
    open_report(browser, run.save())
    assert (run.folder / "report.html").stat().st_size < 400_000
    labels = browser.each(".box text", "e.getBoundingClientRect().toJSON()")
    assert len(labels) == 200 and min(label["height"] for label in labels) >= 10
    for a, b in combinations(labels, 2):
        assert any(p["right"] < q["left"] or p["bottom"] < q["top"] for p, q in ((a, b), (b, a)))
    slide_to(browser, 4000)
    assert len(browser.ways(LIT)) == 19
    browser.one("#find").send_keys("h150")
    assert browser.each(".box.focus text") == ["h150"]
    assert browser.one(".box.focus text").rect["height"] > 1.5 * labels[0]["height"]
    browser.assert_clean()


@pytest.fixture
def shown(browser, run_lab):
    """Runs a shipped lab on the virtual clock, and opens its report."""

    def show(lab, case=None):
        result = run_lab(lab, case, kernel="uml")
        browser.open(f"file://{result.folder}/report.html")
        browser.assert_clean()
        assert not browser.each("p.incomplete")
        return result

    return show


def test_rpl_parents_are_where_the_packets_go(browser, shown):
    result = shown("rpl/parent-dies", "spare")
    seen = []
    for time in (result.events[0].time - 2, result.events[0].time + 25):
        slide_to(browser, time)
        seen.append(browser.ways(LIT))
        assert set() < seen[-1] <= browser.ways(".mark.strong[data-way]")
    assert seen[0] != seen[1]
    browser.one(".layer").click()
    assert not browser.each(".mark")


def test_the_multicast_tree_is_where_the_packets_go(browser, shown):
    shown("pim/failover")
    slide_to(browser, 1)
    # The source is no router, so its hop is in no table.
    assert len(browser.ways(LIT) - (tree := browser.ways(".mark[data-way]"))) == 1
    assert set() < tree < browser.ways(LIT)


def test_the_active_sr_path_moves(browser, shown):
    cut = shown("sr/failure", "eligibility").events[0].time
    slide_to(browser, cut - 0.5)
    assert browser.ways(".mark.strong[data-way]") == {"A → B", "B → D", "D → E", "E → Z"}
    slide_to(browser, cut + 3)
    assert browser.ways(".mark.strong[data-way]") == {"A → C", "C → D", "D → F", "F → Z"}
    assert browser.each("[data-node=A]") == ["backup"]


def test_the_sync_radius_is_the_last_one_sampled(browser, shown):
    with open(f"{shown('sturp/line').folder}/states.jsonl") as log:
        last = {record["node"]: record["value"] for record in map(json.loads, log)}
    browser.one("#time").send_keys(Keys.END)
    radii = dict(browser.each("[data-node]", "[e.dataset.node, e.textContent]"))
    assert radii == {node: str(s["radius"]) for node, s in last.items() if s != "down"} != {}
