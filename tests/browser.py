"""Real Chromium, for the tests of pages."""

import shutil

import pytest
from selenium import webdriver
from selenium.common.exceptions import JavascriptException
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.support.wait import WebDriverWait

MARKUP = """</script><img src=x onerror="window.hit=1"><b id="planted">&amp; é</b>"""
FLAGS = [
    "--headless=new",
    "--no-sandbox",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1320,1200",
]


class Browser(webdriver.Chrome):
    def open(self, place):
        self.get("about:blank")
        self.get_log("browser")
        self.get(place if isinstance(place, str) else place.as_uri())

    def one(self, selector):
        return self.find_element("css selector", selector)

    def each(self, selector, expression="e.textContent"):
        """A JavaScript expression of `e`, for each element that the selector finds."""
        script = f"return [...document.querySelectorAll(arguments[0])].map((e) => {expression})"
        return self.execute_script(script, selector)

    def text(self, selector):
        return "\n".join(self.each(selector, "e.innerText ?? e.textContent"))

    def ways(self, selector):
        """The hops whose shapes the selector finds, as in `a → b`."""
        return set(self.each(selector, "e.closest('[data-way]').dataset.way"))

    def click_on_map(self, title):
        """With the pointer, on the node or link whose tooltip starts so."""
        shapes = self.each(".map g > title", "[e.textContent, e.parentNode]")
        shape = next(shape for text, shape in shapes if text.startswith(title))
        self.execute_script("document.querySelector('.map').scrollIntoView()")
        ActionChains(self, duration=0).move_to_element(shape).click().perform()

    def until(self, condition):
        WebDriverWait(self, 240, 0.2, [JavascriptException]).until(lambda _: condition())

    def assert_clean(self):
        """No script failed, nothing was refused or fetched, and no markup came alive."""
        assert [line["message"] for line in self.get_log("browser")] == []
        assert not self.each("img, #planted")
        assert self.execute_script("return window.hit") is None
        loaded = "return performance.getEntriesByType('resource').map((e) => e.initiatorType)"
        assert set(self.execute_script(loaded)) <= {"fetch"}


def start():
    # Given both paths, Selenium looks for no download.
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    assert program and driver, "run `make setup`, which installs Chromium"
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.arguments.extend(FLAGS)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return Browser(options, webdriver.ChromeService(driver))


@pytest.fixture(scope="module")
def browser():
    with start() as started:
        yield started
