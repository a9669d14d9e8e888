"""The live view in Chromium, as a user clicks and types."""

import json

from selenium.webdriver.common.keys import Keys

from orchestrator.view.server import View
from tests.browser import MARKUP

LIT = ".stripe:not(.unlit)"
SMALL = f"""
description: {json.dumps(MARKUP)}
params: {{length: 0.5s}}
nodes: {{a: host, b: host, c: host, d: host}}
links: [a -- b, {{lan: [b, c, d], name: office}}]
flows:
  v: {{from: a, to: b, rate: 20/s, duration: $length}}
expect: {{v.delivery: 1}}
"""


def test_a_flow_lights_its_link_alone(browser, up_lab):
    # It outlasts the test, since a browser on a busy machine could miss a short one.
    with View(up_lab(SMALL, params={"length": "800s"})) as view:
        browser.open(view.url)
        browser.until(browser.one("#play").is_enabled)
        browser.one("#play").click()
        browser.until(lambda: browser.ways(f"[data-flow='0'] {LIT}") == {"a → b"})
        browser.assert_clean()


def test_a_node_that_is_moved_by_hand_moves_on_the_page_and_on_the_air(browser, up_lab):
    live = up_lab("""
        field: {range: 30m, area: 60m}
        nodes: {a: {position: [0, 0]}, c: {position: [60, 60]}, b: {position: [10, 0]}}
    """)

    def reaches(node):
        return live.exec("b", ["ping", "-c1", "-W2", live.lab.address(node, 6)]).status == 0

    with View(live) as view:
        browser.open(view.url)
        browser.until(browser.one("#play").is_enabled)
        assert len(browser.each(".edge.far")) == 1 and reaches("a")
        live.do(move="b", to=[50, 60])
        browser.until(lambda: len(browser.each(".edge.far")) == 2)
        assert reaches("c") and not reaches("a")
        browser.assert_clean()


def test_links_traffic_and_a_terminal(browser, up_lab):
    live = up_lab(SMALL)

    def reaches(node, other):
        return live.exec(node, ["ping", "-c1", "-W1", live.lab.address(other)]).status == 0

    with View(live) as view:
        browser.open(view.url)
        browser.until(browser.one("#play").is_enabled)
        browser.one("#play").click()
        browser.until(lambda: browser.text("#message").startswith("PASSED"))

        browser.click_on_map("a:eth1 -- b:eth1")
        browser.until(lambda: "a -- b: failed" in browser.text("#side"))
        assert not reaches("a", "b")
        browser.click_on_map("a:eth1 -- b:eth1")
        browser.until(lambda: not browser.each(".edge.down"))
        live.wait_until(lambda: reaches("a", "b"))

        browser.one("#silent").click()
        browser.click_on_map("c -- office")
        browser.until(lambda: "c -- office: failed silently" in browser.text("#side"))
        assert not reaches("b", "c") and reaches("b", "d")

        browser.click_on_map("b: host")
        keys = browser.switch_to.active_element.send_keys
        keys(f"ping -i 0.2 {live.lab.address('d')}", Keys.ENTER)
        browser.until(lambda: "bytes from" in browser.text("#screen"))
        browser.until(lambda: {"b → office", "office → d"} <= browser.ways(LIT))
        keys(Keys.CONTROL, "c")
        browser.until(lambda: "ping statistics" in browser.text("#screen"))
        live.exec("b", "cat >log", stdin=f"\x1b[31m{MARKUP}\x1b[0m\n")
        keys("cat logg", Keys.BACKSPACE, Keys.ENTER)
        browser.until(lambda: MARKUP in browser.each("#screen span[style*=color]"))
        keys("exit 7", Keys.ENTER)
        browser.until(lambda: "status 7" in browser.text("#terminal-title"))

        live.do(run=["echo", MARKUP], node="a")
        browser.until(lambda: MARKUP in browser.text("#side"))
        assert MARKUP in browser.text("h1 + p")
        browser.assert_clean()
        live.down()
        browser.until(lambda: browser.text("#clock") == "ended")

    # The report knows of the faults that were made by hand.
    browser.open(live.folder / "report.html")
    browser.one("#time").send_keys(Keys.END)
    assert "c -- office: failed silently" in browser.text("#side")
    browser.assert_clean()


def test_eligibility_and_a_terminal_in_a_guest(browser, up_lab):
    live = up_lab("sr/operator", kernel="uml")

    def held():
        policies = live.call("orchestrator.protocols.sr.lab.probes:policies", "A")
        return policies and policies["circuit"]["paths"]["primary"]["held"]

    # On a busy machine, lost probes can clear eligibility too, and the PCE then restores it.
    def click_primary(state):
        box = f"#switches label:first-child input:enabled{state}"
        browser.until(lambda: browser.each(box, "e.click()"))

    with View(live) as view:
        browser.open(view.url)
        browser.until(lambda: "A → B" in browser.ways(".mark.strong[data-way]"))
        browser.until(lambda: "A → B" in browser.ways(LIT))
        assert "circuit/primary on A" in browser.text("#switches label:first-child")
        click_primary(":checked")
        browser.until(held)
        browser.until(lambda: "A → C" in browser.ways(".mark.strong[data-way]"))
        click_primary(":not(:checked)")
        browser.until(lambda: held() is False)

        browser.click_on_map("B:eth2 -- D:eth1")
        browser.until(lambda: "B -- D: failed" in browser.text("#side"))
        browser.click_on_map("A: frr")
        browser.switch_to.active_element.send_keys("grep vendor /proc/cpuinfo", Keys.ENTER)
        browser.until(lambda: "User Mode Linux" in browser.text("#screen"))
        browser.assert_clean()
