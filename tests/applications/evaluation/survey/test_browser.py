"""The survey as a rater meets it, in headless Chromium. The rater is a script, and its scores are synthetic."""

import os
import shutil

import numpy as np
import pytest

from applications.evaluation.survey import analyse_ratings, read_ratings, write_report
from tests.applications.evaluation.survey.clients import serving
from tests.applications.evaluation.survey.synthetic import METHODS, make_survey

webdriver = pytest.importorskip("selenium.webdriver")
WebDriverWait = pytest.importorskip("selenium.webdriver.support.wait").WebDriverWait
WebDriverException = pytest.importorskip("selenium.common").WebDriverException
Keys = webdriver.Keys

FLAGS = ["headless", "no-first-run", "disable-gpu", "disable-quic", "disable-sync"]
FLAGS += ["disable-background-networking", "disable-component-update"]
METHODS_SHOWN = """
return [...document.querySelectorAll("fieldset img")].map((picture) => {
  const canvas = new OffscreenCanvas(1, 1).getContext("2d");
  canvas.drawImage(picture, 0, 0);
  return canvas.getImageData(0, 0, 1, 1).data[1];
});
"""


class Browser:
    def __init__(self, driver):
        self.driver, self.run = driver, driver.execute_script

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def press(self, *keys):
        webdriver.ActionChains(self.driver, duration=0).send_keys(*keys).perform()

    def expect(self, selector, text):
        script = "return document.readyState == 'complete' && document.querySelector(arguments[0])?.textContent"
        wait = WebDriverWait(self.driver, 30, 0.02, ignored_exceptions=[WebDriverException])  # while it navigates
        wait.until(lambda _: text in (self.run(script, selector) or ""), f"{selector} never said {text!r}")

    def chosen(self):
        return self.run("return [...document.querySelectorAll(':checked')].map((input) => +input.value)")

    def resize(self, width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def complaints(self):
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]


def open_chromium(profile):
    # With both paths given, Selenium neither downloads a driver nor reports its use.
    chromium, chromedriver = shutil.which("chromium"), shutil.which("chromedriver")
    if not chromium or not chromedriver:
        pytest.skip("chromium and chromedriver are not both on PATH (Debian: apt-get install chromium chromium-driver)")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*FLAGS, f"user-data-dir={profile}", *["no-sandbox"] * as_root]:
        options.add_argument(f"--{flag}")
    return webdriver.Chrome(options, webdriver.ChromeService(chromedriver))


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with open_chromium(tmp_path_factory.mktemp("profile")) as driver:
        yield Browser(driver)


def test_a_survey_from_start_to_report_by_keyboard(browser, tmp_path):
    name, store = "<b>synthetic</b>", make_survey(tmp_path / "survey.db", title="Synthetic ratings")

    def deserved():
        return [5 - 2 * method for method in browser.run(METHODS_SHOWN)]

    browser.resize(1280, 900)
    with serving(store) as server:
        browser.driver.get(server.url)
        browser.find("#name").send_keys(name, Keys.ENTER)
        browser.expect("h1", "Image 1 of 4")
        assert browser.find("#rater").text == name
        assert "1 to 5 score the outlined result" in browser.find("#help").text
        browser.press("2", Keys.ENTER)  # Results are unscored, so the page stays.
        browser.expect("#count", "1")
        assert browser.find("h1").text == "Image 1 of 4"
        browser.press("2", "2", Keys.ENTER)

        browser.expect("h1", "Image 2 of 4")
        second = deserved()
        browser.press(str(second[0]))
        browser.expect("#count", "4")
        browser.driver.get(server.url)  # leave, and resume
        browser.find("#continue").click()
        browser.expect("h1", "Image 2 of 4")
        assert (deserved(), browser.chosen()) == (second, second[:1])
        browser.press(*map(str, second[1:]), "b")

        browser.expect("h1", "Image 1 of 4")
        assert browser.chosen() == [2, 2, 2]
        for page in 1, 2, 3, 4:
            browser.expect("h1", f"Image {page} of 4")
            assert not any(method in browser.driver.page_source for method in METHODS)
            browser.press(*map(str, deserved()), Keys.ENTER)
        browser.expect("main", "All 12 of your scores are saved")

    ratings = read_ratings(store)
    assert (ratings.raters, ratings.methods) == ((name,), ("criminisi", "kawai", "wexler"))
    np.testing.assert_array_equal(ratings.scores, np.tile([5, 1, 3], (4, 1, 1)))
    write_report(tmp_path / "report.html", analyse_ratings(ratings, draws=10))
    browser.driver.get((tmp_path / "report.html").as_uri())
    assert browser.find("td").text == "criminisi"
    assert browser.run("return [...document.images].map((figure) => figure.naturalWidth > 0)") == [True, True]
    assert browser.complaints() == []


def test_a_phone_keeps_a_score_through_a_restart_of_the_server(browser, tmp_path):
    store = make_survey(tmp_path / "survey.db")
    browser.resize(360, 740)
    with serving(store) as server:
        browser.driver.get(server.url)
        browser.find("#start").click()
        browser.expect("h1", "Image 1 of 4")
        assert browser.run("return document.documentElement.scrollWidth") == 360
        button = browser.find("[name=result-2][value='5']")
        assert min(button.size.values()) >= 44
        assert button.accessible_name == "5, best"

        browser.find("fieldset img").click()
        browser.find("#later").click()
        browser.expect("#enlarged-name", "Result 2")
        assert browser.find("dialog img").get_attribute("src").endswith("/pictures/1/2.png")
        browser.press("3")  # not a score, while a picture covers the page
        browser.find("#close").click()
        assert browser.chosen() == []

    button.click()
    browser.expect("#status", "Not saved yet")
    assert browser.find("#count").text == "0"
    with serving(store, server.port):
        browser.expect("#status", "Saved")
    assert np.nansum(read_ratings(store).scores) == 5
    assert all("ERR_CONNECTION" in complaint for complaint in browser.complaints())
