"""In a real Chromium: whatever a student typed is in her download."""

from pathlib import Path

import pytest
from browsing import CHROMIUM, running_lab, settle

pytest.importorskip("flask", reason="the lab extra is not installed")
expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None, reason="no Chromium on the PATH or in CSIMAGE_CHROMIUM"),
]


@pytest.fixture
def tab(lab):
    """Opens tabs of one browser."""
    address, browser = lab
    context, faults = browser.new_context(viewport={"width": 1280, "height": 720}), []

    def new_tab(query, at=address):
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.goto(f"{at}?{query}")
        return settle(page)

    yield new_tab
    context.close()
    assert faults == []


def handed_in(page):
    with page.expect_download() as download:
        page.locator("#hand-in").click(delay=100)
    return Path(download.value.path()).read_text(encoding="utf-8")


def test_tabs_share_their_answers_and_their_erasing(tab):
    first = tab("exercise=1")
    first.locator("#own-answer").fill("one")
    second = tab("view=recover&solvers=fbp&exercise=3")
    second.locator("#own-answer").fill("three")
    expect(second.locator("#figures img")).to_have_count(1)
    assert all(f">{answer}</blockquote>" in handed_in(first) for answer in ("one", "three"))
    first.get_by_label("Exercise 3", exact=True).click()
    settle(first).locator("#add-figure").click()
    expect(second.locator("#figures img")).to_have_count(2)
    assert ">three</blockquote>" in handed_in(second)
    first.on("dialog", lambda dialog: dialog.accept())
    first.locator("#erase").click()
    expect(second.locator("#own-answer")).to_have_value("")
    assert ">one<" not in handed_in(second)


def test_the_automatic_figure_is_shown_current_and_stays_removed(tab):
    page, held = tab("exercise=1"), []
    page.route("**/api/sparsity?*", lambda route: held.append(route), times=1)
    with page.expect_request("**/api/sparsity?*"):
        page.locator("#K").fill("5")
    page.locator("#own-answer").fill("typed while it waits")
    expect(page.locator("#figures img")).to_have_count(0)
    held[0].continue_()
    expect(page.locator("#figures img")).to_be_visible()
    page.locator("#basis").select_option("dct")
    handed = handed_in(page)
    assert "Basis: DCT" in handed and "Basis: Haar" not in handed
    assert page.locator("#figures img").get_attribute("src") in handed
    page.locator("#remove-figures").click()
    page.locator("#own-answer").fill("typed again")
    assert "<img" not in handed_in(page)


def test_a_teachers_changes_lose_no_answer(tab, tmp_path):
    (tmp_path / "week.md").write_text("1. Why `so`?\n2. Why `so`?\n3. How?", encoding="utf-8")
    with running_lab("--exercises", str(tmp_path / "week.md")) as (address, _):
        page = tab("exercise=1&K=5", at=address)
        for number in "123":
            page.get_by_label(f"Exercise {number}", exact=True).click()
            expect(page.locator("#own-answer")).to_have_value("")
            page.locator("#own-answer").fill(f"answer {number}")
        page.locator("[data-view=recover]").click()
        expect(page.locator("#own-answer")).to_be_visible()
        expect(page.locator("#K")).to_have_value("5")
        assert "<code>so</code>" in handed_in(page)

        def reworded(route):
            route.fulfill(body=route.fetch().body().replace(b"How?", b"Who?"))

        page.route("**/api/choices?", reworded)
        page.reload()
        expect(page.locator("#unmatched")).to_contain_text("How?answer 3")
        handed = handed_in(page)
    assert [handed.count(f">answer {number}<") for number in "123"] == [1, 1, 1]


def test_a_browser_that_keeps_nothing_still_downloads_the_answer(tab):
    page = tab("exercise=1")
    page.evaluate("() => { IDBDatabase.prototype.transaction = () => { throw new Error('full'); }; }")
    page.locator("#own-answer").fill("kept in the page")
    expect(page.get_by_role("alert")).to_contain_text("does not keep your answers")
    assert "kept in the page" in handed_in(page)
