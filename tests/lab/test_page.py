"""In a real Chromium: messages go with their causes, and the page says what it shows."""

import re

import pytest
from browsing import CHROMIUM, settle

pytest.importorskip("flask", reason="the lab extra is not installed")
expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None, reason="no Chromium on the PATH or in CSIMAGE_CHROMIUM"),
]
NO_PICTURE = {"name": "notes.png", "mimeType": "image/png", "buffer": b"no picture"}


def test_each_message_stays_and_goes_with_its_own_cause(visit):
    page = settle(visit("view=denoise"))
    alert = page.get_by_role("alert")
    page.locator("#file").set_input_files(NO_PICTURE)
    expect(alert).to_contain_text("notes.png")
    page.locator("#frame-play").click()
    expect(page.locator("#denoised-note")).to_contain_text("Step")
    page.route("**/api/denoise?*", lambda route: route.abort())
    page.locator("#seed").fill("3")
    page.locator("#save").click()
    for words in ("notes.png", "does not answer", "Not saved"):
        expect(alert).to_contain_text(words)
    page.unroute("**/api/denoise?*")
    expect(alert).not_to_contain_text(re.compile("does not answer|Not saved"))
    page.locator("[data-view=sparsity]").click()
    expect(alert).to_be_hidden()


def test_a_missing_script_is_not_blamed_on_cookies(visit):
    page = visit("")
    page.route("**/charts.js", lambda route: route.abort())
    page.reload()
    expect(page.locator("#script-advice")).to_be_visible()
    assert "cookies" not in page.locator("#not-started").inner_text()


def test_colour_is_counted_as_the_map_shows_it_and_grey_is_said(visit):
    page = settle(visit("view=recover&picture=sample:astronaut&colour=1&solvers=fbp"))
    caption = page.locator("[data-solver=fbp] figcaption p").inner_text()
    exact, failed = re.search(r"([\d.]+) % of tiles exact.*?([\d,]+) failed", caption, re.DOTALL).groups()
    assert float(exact) == pytest.approx(100 - 100 * int(failed.replace(",", "")) / 4096, abs=0.06)
    page.locator("[data-view=tile]").click()
    expect(page.locator("#view-tile .how")).to_contain_text("works in grey")
    page.locator("#picture").select_option("sample:camera")
    expect(page.locator("#view-tile .how")).not_to_contain_text("grey")


def test_sparsify_and_builds_tile_leave_view_2_as_it_was(visit):
    page = settle(visit("view=recover&solvers=sp,omp&M=30&K=7"))
    page.locator("#sparsify").uncheck()
    page.locator("#sparsify").check()
    page.locator("[data-view=sparsity]").click()
    page.locator("#view-sparsity [data-part=build]").click()
    page.locator("#tile").fill("0")
    expect(page.locator("#switches button")).to_have_count(16)
    page.locator("[data-view=recover]").click()
    assert "--M 30 --K 7 --solver sp,omp" in settle(page).locator("#command").inner_text()


def test_undo_after_back_takes_one_atom_off_and_small_coefficients_show(visit):
    page = settle(visit("view=build&basis=dct&tile=16"))
    chosen = page.locator("#switches [aria-pressed=true]")
    for _ in range(4):
        page.locator("#add-largest").click()
    for count in (3, 2):
        page.go_back()
        expect(chosen).to_have_count(count)
    page.locator("#undo").click()
    expect(chosen).to_have_count(1)
    weights = page.locator("#switches span").all_text_contents()
    assert len(weights) == 256 and "0" not in weights


def test_the_rings_are_not_called_dense(visit):
    note = settle(visit("view=denoise&scene=rings&count=328")).locator("#denoise-answer")
    expect(note).to_contain_text("the rings need more measurements")


@pytest.mark.parametrize("view", ["norms", "tile"])
def test_charts_keep_their_height_on_a_projector_and_their_axis_on_a_phone(visit, view):
    page = settle(visit(f"view={view}"))
    page.set_viewport_size({"width": 1024, "height": 640})
    chart = page.locator("[data-answer=fbp] svg" if view == "norms" else "#fbp")
    assert chart.bounding_box()["height"] > 80
    page.set_viewport_size({"width": 720, "height": 360})
    chart.locator("..").locator(".enlarge").click()
    expect(page.locator(":fullscreen")).to_have_count(1)
    expect(chart).to_be_in_viewport(ratio=1)
    assert chart.bounding_box()["height"] > 150


def test_the_line_stays_where_it_is_grabbed(visit):
    page = settle(visit("view=norms"))
    note, box = page.locator("#balls-note").inner_text(), page.locator("#balls").bounding_box()
    points = page.locator("#balls polyline").nth(4).get_attribute("points").split()
    across, down = map(float, points[20].split(","))
    x, y = box["x"] + across, box["y"] + down
    page.mouse.move(x, y)
    page.mouse.down()
    assert page.locator("#balls-note").inner_text() == note
    page.mouse.move(x + 2, y)
    assert abs(int(page.locator("#angle").input_value()) - 150) <= 2
    page.mouse.move(x + 60, y)
    assert page.locator("#balls-note").inner_text() != note


def test_two_fingers_zoom(visit):
    page = settle(visit(""))
    box, device = page.locator("#original").bounding_box(), page.context.new_cdp_session(page)
    device.send("Emulation.setTouchEmulationEnabled", {"enabled": True, "maxTouchPoints": 2})
    for kind, apart in (("touchStart", 30), ("touchMove", 60), ("touchMove", 90)):
        fingers = [{"x": box["x"] + 150 + side * apart, "y": box["y"] + 100} for side in (-1, 1)]
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    expect(page).to_have_url(re.compile("zoom=3%2C"))
