"""In a real Chromium: no panel passes for current when it is not, and no work is lost."""

import base64
import io
import re
from pathlib import Path

import numpy as np
import pytest
from browsing import CHROMIUM, drawn, running_lab, settle
from PIL import Image

import csimage

pytest.importorskip("flask", reason="the lab extra is not installed")
expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None, reason="no Chromium on the PATH or in CSIMAGE_CHROMIUM"),
]
PHONE = {"width": 390, "height": 720}
BUSY = {"status": 503, "json": {"error": "The lab is busy."}}
NGINX = {"status": 502, "body": "<html>Bad Gateway</html>"}


def has_status(page, solver, status):
    expect(page.locator(f"[data-solver={solver}]")).to_have_attribute("data-status", status)


def saved(page):
    with page.expect_download() as download:
        page.locator("#save").click()
    return Image.open(download.value.path()).convert("L")


def png(pixels, name="mine.png"):
    Image.fromarray(pixels).save(stream := io.BytesIO(), "PNG")
    return {"name": name, "mimeType": "image/png", "buffer": stream.getvalue()}


def test_a_slow_answer_leaves_its_panel_waiting_and_unsaved(visit):
    page, held = settle(visit("view=recover&solvers=fbp,omp")), []
    page.route("**/recovery?*solver=omp*", lambda route: held.append(route))
    page.locator("#M").fill("14")
    has_status(page, "fbp", "current")
    has_status(page, "omp", "waiting")
    page.locator("#save").click()
    expect(page.get_by_role("alert")).to_contain_text("Not saved")
    held[0].continue_()
    assert saved(settle(page)).width > 1500


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda route: route.fulfill(**BUSY), "The lab is busy"),
        (lambda route: route.fulfill(**NGINX), "cannot reach it (error 502)"),
        (lambda route: route.abort(), "does not answer"),
    ],
)
def test_a_refused_or_dropped_answer_fails_its_panel_in_sight_until_it_comes(visit, fault, message):
    page = settle(visit("view=recover&solvers=fbp,omp"))
    page.set_viewport_size(PHONE)
    page.route("**/recovery?*solver=omp*", fault)
    page.locator("[data-solver=omp] .error").scroll_into_view_if_needed()
    page.locator("#M").fill("14")
    has_status(page, "omp", "failed")
    expect(page.get_by_role("alert")).to_contain_text(message)
    expect(page.get_by_role("alert")).to_be_in_viewport()
    expect(page.locator("[data-solver=omp] figcaption")).to_have_css("opacity", "0.3")
    page.unroute("**/recovery?*solver=omp*")
    expect(settle(page).get_by_role("alert")).to_be_hidden()


def test_a_stalled_request_is_given_up_and_made_again(visit):
    page = settle(visit(""))
    page.clock.install()
    page.route("**/sparsity?*", lambda _: None, times=1)
    page.locator("#K").fill("3")
    page.clock.fast_forward(16_000)
    expect(page.get_by_role("alert")).to_contain_text("no answer for 15 seconds")
    expect(page.locator("#sparse-note")).to_contain_text("3 of 64")


def test_the_camera_and_the_phase_map_outlast_a_failure(visit):
    page = settle(visit("view=random&method=omp"))
    page.route("**/sampling?*count=2&*", lambda route: route.abort(), times=1)
    page.locator("#camera").click()
    expect(page.locator("#pattern-title")).to_have_text(re.compile("Pattern [3-9]"))
    page.route("**/phase?*column=3&*", lambda route: route.abort(), times=1)
    page.locator("[data-view=phase]").click()
    expect(page.locator("#phase-note")).to_contain_text("trials a cell")


def test_views_3_and_4_solve_what_view_2_does(visit):
    tile = "row=56&column=31"
    assert "Pursuit: exact" in settle(visit(f"view=norms&{tile}")).locator("[data-answer=fbp]").inner_text()
    for setting in ("snr=20", "alpha=1&beta=0", "sparsify=0"):
        expect(visit(f"view=norms&{tile}&{setting}").locator("[data-answer=fbp]")).to_contain_text("not exact")
    for setting, verdict in (("", "Exact"), ("sparsify=0", "Not exact")):
        page = visit(f"view=tile&{tile}&step=99&{setting}")
        for solver in ("fbp", "bp"):
            expect(page.locator(f"#{solver}-note")).to_contain_text(verdict)


def test_the_reason_for_a_tile_goes_when_it_no_longer_holds(visit):
    page = visit("view=norms")
    expect(page.locator("#view-norms .how")).to_contain_text("was chosen as")
    page.locator("#basis").select_option("dct")
    expect(page.locator("#view-norms .how")).to_contain_text("was chosen at other settings")


def test_k_max_is_blamed_where_the_measurements_suffice(visit):
    expect(visit("view=recover&solvers=omp&M=64&K=48").locator("[data-solver=omp]")).to_contain_text(
        "K_max: raise that"
    )


def test_the_zoom_is_one_for_all_views_and_is_in_the_bookmark(visit):
    page = settle(visit("view=recover&solvers=omp"))
    whole = drawn(page, "#truth")
    page.locator("#truth").press("+")
    expect(page).to_have_url(re.compile("picture=sample.*zoom=2"))
    zoomed = drawn(page, "#truth")
    page.reload()
    assert drawn(settle(page), "#truth") == zoomed != whole
    page.locator("[data-view=sparsity]").click()
    settle(page).locator("#original").press("-")
    page.locator("[data-view=recover]").click()
    assert drawn(settle(page), "#truth") == whole


def test_no_view_changes_anothers_settings(visit):
    page = settle(visit("K=64"))
    for view in ("norms", "random"):
        page.locator(f"[data-view={view}]").click()
        settle(page)
    page.locator("#camera").click()
    expect(page.locator("#pattern-title")).to_contain_text("Pattern")
    page.locator("[data-view=denoise]").click()
    expect(page.locator("#denoise-budget")).to_contain_text("4,096")
    page.locator("[data-view=sparsity]").click()
    expect(page.locator("#sparse-note")).to_contain_text("64 of 64")
    page.get_by_role("button", name="Build a tile by hand").click()
    page.reload()
    expect(page.locator("#target-note")).to_have_text("Chosen for its contrast")
    assert "M=" not in page.url
    expect(visit("view=build&row=3&column=4").locator("#target-note")).to_have_text("Row 3, column 4")


@pytest.mark.parametrize(("view", "chart"), [("sparsity", "decay"), ("tile", "residual"), ("denoise", "climb")])
def test_a_saved_chart_has_its_horizontal_axis(visit, view, chart):
    page = visit(f"view={view}")
    page.set_viewport_size({"width": 1280, "height": 800})
    picture = saved(settle(page))
    parts = page.locator("section:visible :is(figure, .how, .legend):visible").all()
    left, top = (min(part.bounding_box()[side] for part in parts) - 12 for side in "xy")
    name = page.locator(f"#{chart} text", has_text=re.compile("rank|iteration|^step")).bounding_box()
    corners = name["x"] - left, name["y"] - top, name["x"] + name["width"] - left, name["y"] + name["height"] - top
    assert 0.05 < np.mean(np.asarray(picture.crop([round(2 * at) for at in corners])) < 160) < 0.5


def test_an_upload_shows_itself_and_yields_to_a_later_choice(visit, face):
    page, held = settle(visit("")), []
    page.route("**/upload?*", lambda route: held.append(route))
    page.locator("#file").set_input_files(png(face))
    expect(page.locator("#uploading progress")).to_be_visible()
    page.locator("#picture").select_option("sample:text")
    held[0].continue_()
    expect(page.get_by_role("alert")).to_contain_text("mine.png has arrived")
    expect(page.locator("#picture")).to_have_value("sample:text")


def test_a_bookmark_goes_on_once_its_file_is_back(visit, face):
    from csimage.lab.picture_store import PictureStore

    file = png(face[::-1])
    page = visit(f"picture={PictureStore().upload('mine.png', file['buffer'])}")
    expect(page.get_by_role("alert")).to_contain_text("Open the file again")
    page.locator("#file").set_input_files(file)
    expected = csimage.compare(face[::-1], solvers="omp").sparsified_psnr
    expect(page.locator("#sparse-note")).to_contain_text(f"{expected:.2f} dB")


def test_blocked_cookies_get_advice(lab):
    with running_lab("--share", "127.0.0.1") as (link, _), lab[1].new_page() as page:
        page.route("**/static/**", lambda route: route.fulfill(status=403))  # as it is without the cookie
        page.goto(link)
        expect(page.get_by_text("It needs cookies")).to_be_in_viewport()


@pytest.mark.parametrize(("view", "part"), [("sparsity", "atoms"), ("sparsity", "decay"), ("denoise", "climb")])
def test_on_a_phone_a_panel_fills_the_screen(visit, view, part):
    page = visit(f"view={view}")
    page.set_viewport_size(PHONE)
    settle(page).locator(f"figure:has(#{part}) .enlarge").click()
    expect(page.locator(f":fullscreen #{part}")).to_be_in_viewport()
    assert page.locator(f"#{part}").bounding_box()["width"] > 300


def test_the_drawer_says_what_it_hides_and_a_swipe_moves_no_slider(lab):
    address, browser = lab
    with browser.new_page(viewport=PHONE, has_touch=True, is_mobile=True) as page:
        page.goto(f"{address}?view=recover&solvers=omp")
        settle(page).get_by_role("button", name=re.compile(r"\d+ more settings")).click()
        expect(page.locator("#seed")).to_be_in_viewport()
        box, touch = page.locator("#M").bounding_box(), page.context.new_cdp_session(page)

        def swipe(across, down):
            for step, kind in enumerate(["touchStart", *["touchMove"] * 5]):
                point = {"x": box["x"] + 0.8 * box["width"] + across * step, "y": box["y"] + 8 + down * step}
                touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
            touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

        swipe(0, -15)
        expect(settle(page).locator("#M")).to_have_value("32")
        box = page.locator("#M").bounding_box()
        swipe(-22, 0)
        expect(page.locator("#M")).to_have_value(re.compile(r"^1?\d$"))
        for name in ("lesson", "commands", "algorithms", "performance"):
            page.goto(f"{address}manual/{name}.md")
            assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_undo_and_back_take_one_click_each(visit):
    page = settle(visit("view=build"))
    for _ in range(3):
        page.locator("#add-largest").click()
    page.locator("#undo").click()
    expect(page.locator("#built-note")).to_contain_text("2 of 64")
    for count in (3, 2, 1):
        page.go_back()
        expect(page.locator("#built-note")).to_contain_text(f"{count} of 64")


def test_a_mask_survives_paint_and_a_drag_from_outside(visit):
    mask = "f" + "0" * 254 + "f"
    page = settle(visit(f"view=random&mask={mask}"))
    page.locator("#paint").click()
    box = settle(page).locator("#pattern").bounding_box()
    page.mouse.move(box["x"] - 6, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 100, box["y"] + 50, steps=3)
    page.mouse.up()
    page.locator("#seed").fill("1")
    expect(page).to_have_url(re.compile(f"seed=1.*mask={mask}"))


def test_the_camera_goes_on_after_a_late_pause_and_back_stops_play(visit):
    page = settle(visit("view=random&scheme=walsh&played=12000"))
    page.locator("#camera").click()
    expect(page.locator("#pattern-title")).to_have_text(re.compile("Pattern 1[3-6],"))
    page.locator("[data-view=denoise]").click()
    settle(page).locator("#frame-play").click()
    expect(page.locator("#denoised-note")).to_contain_text("Step")
    page.go_back()
    expect(page.locator("#frame-play")).to_have_text("Play")


def test_exercise_5_draws_its_truth_resets_to_itself_and_closes_with_its_view(visit):
    page = visit("")
    page.locator("#exercises").click()
    page.get_by_label("Exercise 5").click()
    expect(page.locator("#true-point")).to_be_visible()
    expect(page.locator("[data-answer=bp]")).to_be_hidden()
    page.locator("#angle").fill("110")
    expect(page.locator("#balls-note")).to_contain_text("(1, 0), which ℓ1 finds")
    page.locator("#reset").click()
    expect(page.locator("#balls-note")).to_contain_text("(1, 0), which ℓ1 misses")
    page.locator("[data-view=tile]").click()
    expect(page.locator("#exercise")).to_be_hidden()


def test_homework_outlasts_a_reload_and_is_one_page_that_the_server_never_sees(visit):
    page, sent, answer = settle(visit("exercise=1")), [], "The DCT <b>wins</b>"
    page.on("request", lambda request: sent.append(f"{request.url} {request.post_data}"))
    page.locator("#own-answer").fill(answer)
    page.locator("#student").fill("Me")
    expect(page.locator("#remove-figures")).to_have_text("Remove 1 figure")
    page.locator("#basis").select_option("dct")
    settle(page).locator("#add-figure").click()
    expect(page.locator("#remove-figures")).to_have_text("Remove 2 figures")
    page.reload()
    expect(page.locator("#own-answer")).to_have_value(answer)
    with page.expect_download() as download:
        page.locator("#hand-in").click()
    handed = Path(download.value.path()).read_text(encoding="utf-8")
    assert all(part in handed for part in ("Homework: Me", "DCT &lt;b&gt;wins", "Basis: Haar", "Basis: DCT"))
    figures = [base64.b64decode(source.partition(",")[2]) for source in re.findall('src="(.*?)"', handed)]
    assert [Image.open(io.BytesIO(figure)).format for figure in figures] == ["PNG", "PNG"]
    assert sent and not any("wins" in request for request in sent if not request.startswith("data:"))
