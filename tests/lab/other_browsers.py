"""Every view, Save and homework in Firefox and in Safari's engine. `scripts/test-browsers` runs it."""

import glob
import os
import shutil
import time
from pathlib import Path

import pytest
from browsing import running_lab
from PIL import Image
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

HOME = Path(os.environ["HOME"])  # a scratch folder, into which both browsers download
VIEWS = ["sparsity", "build", "transforms", "recover", "norms", "tile", "random", "phase", "denoise"]
QUIET_FIREFOX = {
    "app.update.enabled": False,
    "app.normandy.enabled": False,
    "browser.region.network.url": "",
    "browser.safebrowsing.downloads.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "extensions.update.enabled": False,
    "media.gmp-manager.updateEnabled": False,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "toolkit.telemetry.enabled": False,
}
IS_SETTLED = """
    const parts = [...document.querySelectorAll('section:not([hidden]) [data-status]')];
    const pictures = [...document.querySelectorAll('section:not([hidden]) img[src]')];
    const isCurrent = (part) => part.dataset.status === 'current';
    return parts.length && parts.every(isCurrent) && pictures.every(one => one.complete);
"""
OVERFLOWING = """
    const isOutside = (svg) => svg.getBoundingClientRect().bottom > svg.parentElement.getBoundingClientRect().bottom;
    return [...document.querySelectorAll('section:not([hidden]) svg')].filter(isOutside).length;
"""
NOTE_WORDS = """
    const fillText = CanvasRenderingContext2D.prototype.fillText;
    window.words = [];
    CanvasRenderingContext2D.prototype.fillText = function (...given) {
        words.push(given);
        fillText.apply(this, given);
    };
"""


def firefox():
    options = webdriver.FirefoxOptions()
    options.binary_location = shutil.which("firefox-esr")
    for name, value in (QUIET_FIREFOX | {"browser.download.folderList": 2, "browser.download.dir": str(HOME)}).items():
        options.set_preference(name, value)
    return webdriver.Firefox(options, webdriver.FirefoxService(shutil.which("geckodriver")))


def webkit():
    options = webdriver.WebKitGTKOptions()
    options.binary_location = glob.glob("/usr/lib/*/webkit2gtk-4.*/MiniBrowser")[-1]
    options.add_argument("--automation")
    return webdriver.WebKitGTK(options, webdriver.WebKitGTKService(shutil.which("WebKitWebDriver")))


class Page:
    def __init__(self, driver, address):
        self.driver, self.address = driver, address

    def until(self, condition):
        return WebDriverWait(self.driver, 90, poll_frequency=0.1).until(lambda _: condition())

    def visit(self, query):
        self.driver.get(f"{self.address}?{query}")
        self.until(lambda: self.driver.execute_script(IS_SETTLED))

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def download(self, button, name):
        for earlier in HOME.rglob(name):
            earlier.unlink()
        self.find(button).click()
        return self.until(lambda: next((file for file in HOME.rglob(name) if file.stat().st_size), None))


@pytest.fixture(scope="module", params=[firefox, webkit])
def page(request):
    with running_lab() as (address, _), request.param() as driver:
        driver.set_window_size(1400, 1000)
        yield Page(driver, address)


@pytest.mark.parametrize("view", VIEWS)
def test_each_view_is_drawn_within_its_panels(page, view):
    page.visit(f"view={view}")
    assert page.driver.execute_script(OVERFLOWING) == 0 and not page.find("#message").text


def test_holding_a_key_freezes_no_control(page):
    page.visit("view=build&buildTile=16")
    page.find("#add-largest").send_keys(Keys.ENTER * 120)
    page.until(lambda: page.find("#built-note").text.startswith("120 of"))
    page.find("[data-view=norms]").click()
    page.until(lambda: "view=norms" in page.driver.current_url)
    assert page.find("#view-norms").is_displayed()


def test_save_keeps_the_lines_of_a_caption_apart(page):
    page.visit("view=norms")
    page.driver.execute_script(NOTE_WORDS)
    assert Image.open(page.download("#save", "csimage-norms.png")).width > 1500
    first, second = [(x, y) for word, x, y in page.driver.execute_script("return words") if word == "Least"][:2]
    assert second[0] == pytest.approx(first[0], abs=1) and second[1] > first[1] + 10


def test_homework_grows_its_box_outlasts_a_reload_and_is_downloaded(page):
    page.visit("exercise=1")
    box = page.find("#own-answer")
    one_line = box.rect["height"]
    box.send_keys("one", Keys.ENTER, "two", Keys.ENTER, "three")
    assert box.rect["height"] > 2 * one_line
    page.until(lambda: page.find("#figures-row").is_displayed())
    time.sleep(0.5)  # The last key is still on its way to the browser's database.
    page.visit("exercise=1")
    handed = page.download("#hand-in", "csimage-homework.html").read_text(encoding="utf-8")
    assert "one\ntwo\nthree" in handed and handed.count("<img") == 1
