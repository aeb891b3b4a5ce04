"""Each view, in a real headless Chromium."""

import re

import numpy as np
import pytest
from browsing import CHROMIUM, drawn, proxy, running_lab
from PIL import Image

import csimage

pytest.importorskip("flask", reason="the lab extra is not installed")
expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None, reason="no Chromium on the PATH or in CSIMAGE_CHROMIUM"),
]


def test_sparsity_follows_the_keyboard_and_lives_in_the_url(visit, camera):
    page = visit("K=5")
    expect(page.locator("#sparse-note")).to_contain_text("5 of 64")
    page.locator("#K").press("ArrowRight")
    expected = csimage.compare(camera, K=6, solvers=["omp"]).sparsified_psnr
    expect(page.locator("#sparse-note")).to_contain_text(f"6 of 64 coefficients in each tile: {expected:.2f} dB")
    expect(page).to_have_url(re.compile(r"\?picture=sample%3Acamera&K=6$"))
    expect(page.locator("#decay")).to_contain_text("raw pixels")
    assert drawn(page, "#sparse") != drawn(page, "#original")


def test_uploads_keep_their_name_as_text_and_bad_ones_get_a_message(visit, face, tmp_path):
    page, name = visit(""), "<img src=x onerror=alert(1)>.png"
    expect(page.locator("#sparse-note")).to_contain_text("dB")
    page.locator("#file").set_input_files({"name": name, "mimeType": "image/png", "buffer": b"words"})
    expect(page.get_by_role("alert")).to_contain_text(f"{name}: not a picture")
    Image.fromarray(face).save(tmp_path / "face.png")
    page.evaluate(
        """([name, bytes]) => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
            dispatchEvent(new DragEvent("drop", { dataTransfer }));
        }""",
        [name, list((tmp_path / "face.png").read_bytes())],
    )
    expect(page.locator("#picture option:checked")).to_have_text(name)
    expect(page.locator("#sparse-note")).to_contain_text(
        f"{csimage.compare(face, solvers=['omp']).sparsified_psnr:.2f} dB"
    )


def test_recovery_shows_the_librarys_figures_with_linked_zoom(visit, camera):
    page = visit("view=recover&solvers=fbp,bp")
    for result in csimage.compare(camera, solvers=["fbp", "bp"]).results:
        expect(page.locator(f"[data-solver={result.solver}]")).to_contain_text(f"{result.psnr_sparsified:.2f} dB")
    expect(page.locator("#command")).to_have_text("csimage sample:camera --M 32 --K 12 --solver fbp,bp")
    expect(page.locator("main")).to_have_attribute("aria-busy", "false")
    recovery, marked = drawn(page, "[data-solver=bp] .picture"), drawn(page, "[data-solver=bp] .error")
    page.locator("#marks").uncheck()
    whole = drawn(page, "[data-solver=bp] .error")
    assert whole != marked and drawn(page, "[data-solver=bp] .picture") == recovery
    page.locator("#truth").press("+")
    assert drawn(page, "[data-solver=bp] .error") != whole
    page.locator("#sparsify").uncheck()
    expect(page.locator("[data-solver=shrink]")).to_contain_text("against the original")


def test_a_slow_solver_shows_progress_and_its_old_answer_never_lands(visit, camera):
    page = visit("view=recover&solvers=lowrank")
    expect(page.locator("[data-solver=lowrank] progress[value]")).to_be_visible()
    page.evaluate("() => { window.seen = []; document.addEventListener('recovered', (e) => seen.push(e.detail)); }")
    page.get_by_label("fbp", exact=True).check()
    page.get_by_label("lowrank", exact=True).uncheck()
    for _ in range(6):
        page.locator("#M").press("ArrowLeft")
    expected = csimage.compare(camera, M=26, K=12, solvers=["fbp"])["fbp"].psnr_sparsified
    expect(page.locator("[data-solver=fbp]")).to_contain_text(f"{expected:.2f} dB")
    expect(page.locator("main")).to_have_attribute("aria-busy", "false")
    seen = page.evaluate("seen")
    sizes = [int(answer["settings"]["M"]) for answer in seen]
    assert sizes == sorted(sizes, reverse=True) and {answer["solver"] for answer in seen} == {"fbp"}


def test_impossible_settings_get_a_message_that_goes_when_they_do(visit):
    page = visit("view=recover&basis=nope&solvers=omp")
    expect(page.get_by_role("alert")).to_contain_text("'nope' is not an orthogonal basis")
    page.locator("#basis").select_option("dct")
    expect(page.get_by_role("alert")).to_be_hidden()


def test_m_pushes_k_and_solvers_that_need_k_wait_for_it(visit):
    page = visit("view=recover&M=12&solvers=omp,sp")
    page.locator("#M").press("ArrowLeft")
    expect(page.locator("#command")).to_contain_text("--M 11 --K 11")
    expect(page.locator("[data-solver=omp]")).to_contain_text("K is over K_max, and has too few measurements")
    page.locator("#kmax").press("End")
    expect(page.locator("#command")).to_contain_text("--k-max 11")
    page.locator("#sparsify").uncheck()
    expect(page.get_by_label("sp", exact=True)).to_be_disabled()
    page = visit("view=tile&M=6")
    expect(page.locator("#y-title")).to_have_text("y = Φx: 6 numbers")


def test_back_returns_to_the_view_before(visit):
    page = visit("K=5")
    page.locator("[data-view=phase]").click()
    page.go_back()
    expect(page.locator("#sparse-note")).to_be_visible()
    expect(page.locator("#sparse-note")).to_contain_text("5 of 64")


def test_k_returns_with_m_and_back_undoes_a_setting(visit):
    page = visit("view=recover&solvers=omp")
    for M, K in ((2, 2), (32, 12)):
        page.locator("#M").fill(str(M))
        expect(page.locator("#command")).to_contain_text(f"--M {M} --K {K} ")
    page.locator("#precondition").uncheck()
    expect(page.locator("[data-solver=omp]")).to_contain_text("without preconditioning")
    page.go_back()
    expect(page.locator("[data-solver=omp]")).to_contain_text("preconditioned")


def test_a_quick_stroke_is_a_line_and_a_panel_fills_the_screen(visit):
    page = visit("view=random&scheme=painted")
    expect(page.locator("#budget")).to_contain_text("from 1 measurement")
    box = page.locator("#pattern").bounding_box()
    level = box["y"] + 0.3 * box["height"]
    page.mouse.move(box["x"] + 1, level)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] - 1, level)
    page.mouse.up()
    expect(page).to_have_url(re.compile("mask=0+f{8}0+f{8}0+"))
    page.locator("figure:has(#shrink) .enlarge").click()
    expect(page.locator(":fullscreen #shrink")).to_be_visible()
    assert page.locator("#shrink").bounding_box()["height"] > 500


def test_the_chosen_tile_stays_says_so_and_marks_its_clipped_mean(visit):
    page = visit("view=tile")
    how = page.locator("#view-tile .how")
    expect(how).to_contain_text("chosen as the most detailed tile where FBP and BP are right and OMP wrong, at M = 32")
    expect(page.locator("#fbp")).to_contain_text("off the scale")
    place = page.locator("#place").inner_text()
    page.locator("#M").fill("24")
    expect(page.locator("#y-title")).to_contain_text("24 numbers")
    expect(page.locator("#place")).to_have_text(place)
    page.locator("#view-tile [data-want=failure]").click()
    expect(how).to_contain_text("where FBP fails, at M = 24")
    page.locator("#step").press("End")
    expect(page.locator("#fbp-note")).to_contain_text("Not exact")


def test_ghosts_a_painted_mask_and_the_camera(visit):
    page = visit("view=random")
    expect(page.locator("#ghost")).to_have_text("Largest side lobe: 1.00")
    page.locator("#scheme").select_option("scrambled")
    expect(page.locator("#ghost")).to_contain_text("0.0")
    page.locator("#paint").click()
    expect(page.locator("#budget")).to_contain_text("from 1 measurement")
    page.locator("#pattern").click(position={"x": 60, "y": 70})
    expect(page.locator("#budget")).to_contain_text(re.compile("from [345]. measurements"))
    page.locator("#camera").click()
    expect(page.locator("#pattern-title")).to_have_text(re.compile("Pattern [3-9]"))


def test_the_line_can_be_dragged_and_the_view_saved(visit):
    page = visit("view=norms")
    expect(page.locator("[data-answer=bp] h2")).to_have_text("Basis Pursuit: exact")
    expect(page.locator("[data-answer=least-squares]")).to_contain_text("64 non-zeros")
    expect(page.locator("#balls-note")).to_contain_text("Least ℓ1 norm: (0, 1.04)")
    box = page.locator("#balls").bounding_box()
    page.mouse.click(box["x"] + 0.9 * box["width"], box["y"] + 0.55 * box["height"])
    expect(page.locator("#balls-note")).to_contain_text(re.compile(r"ℓ1 norm: \([\d.]+, 0\)"))
    with page.expect_download() as download:
        page.locator("#save").click()
    picture = Image.open(download.value.path())
    assert picture.width > 1500 and len(picture.getcolors(2**24)) > 200


def test_on_a_phone_the_slider_and_the_picture_are_seen_together(visit):
    page = visit("view=recover&solvers=fbp&picture=sample:chelsea&colour=1")
    page.set_viewport_size({"width": 390, "height": 720})
    expect(page.locator("#command")).to_have_text("csimage sample:chelsea --M 32 --K 12 --solver fbp")
    page.locator("[data-solver=fbp] .picture").scroll_into_view_if_needed()
    expect(page.locator("#M")).to_be_in_viewport()


def test_stepping_through_a_tile_and_the_sinusoids(visit):
    page = visit("view=tile")
    expect(page.locator("#fbp-note")).to_contain_text("No atoms yet")
    page.locator("#next").click()
    expect(page.locator("#fbp-note")).to_contain_text("Iteration 1, forward: adds 10 atoms")
    page.locator("#step").press("End")
    expect(page.locator("#fbp-note")).to_contain_text("Exact after")
    expect(page.locator("#omp-note")).to_contain_text("Not exact after 20")
    page.locator("#map").click()
    expect(page.locator("#place")).to_have_text(re.compile("Row 3[12], column 3[12]"))
    page.locator("#example").select_option("sinusoids")
    expect(page.locator("#y-title")).to_have_text("The signal y")
    page.locator("#step").press("End")
    expect(page.locator("#fbp-note")).to_contain_text("Exact after 1 iteration.")
    expect(page.locator("#omp-note")).to_contain_text("Holds 0 of 2 true atoms")


def test_the_phase_map_fills_in_and_marks_the_setting(visit):
    page = visit("view=phase&method=omp")
    expect(page.locator("#phase-note")).to_contain_text("trials a cell")
    assert page.locator("#phase rect[shape-rendering]").count() == 400
    expect(page.locator("#phase")).to_contain_text("ℓ1 in theory")
    page.locator("#M").press("ArrowRight")
    expect(page.locator("#phase")).to_contain_text("M = 33, K = 12")


def test_the_coefficients_light_up_with_k_in_tiles_and_as_a_pyramid(visit):
    page = visit("K=5")
    expect(page.locator("#sparse-note")).to_contain_text("5 of 64")
    five = drawn(page, "#kept")
    page.locator("#K").press("ArrowRight")
    expect(page.locator("#sparse-note")).to_contain_text("6 of 64")
    assert drawn(page, "#kept") != five
    page.get_by_role("button", name="As a whole").click()
    expect(page.locator("#kept-title")).to_have_text("The wavelet pyramid")
    expect(page.locator("#sparse-note")).to_contain_text("24,576 of 262,144")


def test_a_tile_is_built_by_mouse_and_by_keyboard(visit):
    page = visit("")
    page.get_by_role("button", name="Build a tile by hand").click()
    note, first = page.locator("#built-note"), page.locator("#switches button").first
    expect(note).to_contain_text("0 of 64 atoms")
    page.locator("#add-largest").click()
    expect(first).to_have_attribute("aria-pressed", "true")
    first.press("ArrowRight")
    page.keyboard.press("Space")
    expect(page).to_have_url(re.compile("atoms=c0+$"))
    page.locator("#all-atoms").click()
    expect(note).to_have_text("64 of 64 atoms: exact")
    first.click()
    expect(note).to_contain_text("63 of 64")


def test_denoising_takes_turns(visit):
    page = visit("view=denoise")
    expect(page.locator("#restored-title")).to_have_text("The start")
    page.locator("#frame-next").click()
    expect(page.locator(".current #denoised-note")).to_contain_text("Step 1, at")
    page.locator("#frame-play").click()
    expect(page.locator("#restored-note")).to_contain_text(re.compile(r"Step [2-9]"))


def test_an_exercise_opens_its_view_and_hides_its_answer_until_asked(visit):
    page = visit("")
    page.locator("#exercises").click()
    page.get_by_label("Exercise 3").click()
    expect(page.locator("#command")).to_contain_text("--M 24 --K 12 --solver fbp,fbp-adaptive")
    expect(page.locator("#answer")).to_be_hidden()
    page.get_by_text("Show the answer").click()
    expect(page.locator("#answer")).to_be_visible()
    page.locator("#close-exercise").click()
    expect(page.locator("#view-recover .lead")).to_be_visible()


@pytest.mark.parametrize("view", ["sparsity", "build", "transforms", "recover", "norms", "tile", "random", "denoise"])
def test_a_view_fits_a_projector_and_no_label_covers_data(visit, view):
    page = visit(f"view={view}")
    page.set_viewport_size({"width": 1366, "height": 768})
    expect(page.locator("main")).to_have_attribute("aria-busy", "false")
    assert page.locator("main").evaluate("main => main.scrollHeight <= main.clientHeight")
    covers = """() => [...document.querySelectorAll("text")]
        .filter((text) => text.textContent.includes("off the scale"))
        .some((text) => text.y.baseVal[0].value > Math.min(...[...text.parentNode.querySelectorAll("rect, circle")]
            .map((mark) => mark.getBBox().y)))"""
    assert not page.evaluate(covers)


def test_a_picture_that_has_not_come_shows_no_broken_icon(visit):
    page = visit("basis=nope")
    expect(page.get_by_role("alert")).to_be_visible()
    expect(page.locator("#atoms")).to_be_hidden()


def contrast(*colours):
    """As WCAG 2 defines it, for two colours of the form rgb(r, g, b)."""
    shares = np.array([re.findall(r"\d+", colour) for colour in colours], float) / 255
    light = np.where(shares <= 0.04045, shares / 12.92, ((shares + 0.055) / 1.055) ** 2.4) @ [0.2126, 0.7152, 0.0722]
    return (light.max() + 0.05) / (light.min() + 0.05)


def test_marks_and_the_focus_ring_have_enough_contrast(visit):
    page = visit("view=tile")

    def style(selector, name):
        return page.locator(selector).first.evaluate(f"element => getComputedStyle(element).{name}")

    paper = style("figure", "backgroundColor")
    assert contrast(style("#fbp rect", "fill"), paper) >= 3
    assert contrast(style("#residual polyline:nth-of-type(2)", "stroke"), paper) >= 3
    for control, behind in (("#next", "html"), ("#save", "header")):
        page.locator(control).press("Shift+Tab")
        page.keyboard.press("Tab")
        assert contrast(style(control, "outlineColor"), style(behind, "backgroundColor")) >= 3


def test_two_students_share_a_lab_behind_a_proxy(lab, face, tmp_path):
    _, browser = lab
    Image.fromarray(face).save(tmp_path / "mine.png")
    with running_lab("--share", "127.0.0.1") as (link, _), proxy(link, "/courses/cs/") as address:
        secret = link[link.index("?") :]
        first, second, stranger = pages = [browser.new_page() for _ in range(3)]
        failures = []
        for page, M in ((first, 28), (second, 40)):
            page.on("response", lambda response: response.status == 404 and failures.append(response.url))
            page.goto(f"{address}{secret}&view=recover&solvers=fbp,bp&M={M}")
        expect(first.locator("#command")).to_contain_text("--M 28")
        first.locator("#file").set_input_files(tmp_path / "mine.png")
        expect(first.locator("#command")).to_contain_text("csimage mine.png --M 28")
        second.locator("#M").press("ArrowLeft")
        expect(second.locator("#command")).to_contain_text("csimage sample:camera --M 39")
        second.goto(first.url)
        expect(second.get_by_role("alert")).to_contain_text("does not have that picture")
        assert "mine.png" not in second.content()
        assert stranger.goto(first.url).status == 403
        first.locator("#invite").click()
        expect(first.locator("#invitation-link")).to_contain_text(secret)
        second.goto(f"{address}manual/lesson.md")
        second.get_by_role("link", name="Try it").nth(1).click()
        expect(second.locator("#built-note")).to_contain_text("0 of 64")
        assert failures == [] and second.url.startswith(address)
        for page in pages:
            page.close()


def test_the_trained_network_is_offered_and_says_where_it_was_not_trained(visit):
    page = visit("view=recover&solvers=fbp&picture=sample:text&M=48")
    page.locator("#solvers input[value=learned]").check()
    expect(page.get_by_text("not trained for a rate of 75 %")).to_be_visible()
    expect(page.locator("[data-solver=fbp] figcaption")).to_contain_text("of tiles exact")


def test_a_baseline_waits_in_a_menu_and_has_a_box_while_it_is_chosen(visit):
    page = visit("view=recover&solvers=fbp&picture=sample:text")
    box = page.locator("#solvers input[value=gomp]")
    expect(page.locator("#solvers input[value=fbp]")).to_be_checked()
    expect(box).to_be_hidden()
    page.locator("#baselines").select_option("gomp")
    exact = csimage.compare("sample:text", solvers="gomp")["gomp"].psnr_sparsified
    expect(page.locator("[data-solver=gomp] figcaption")).to_contain_text(f"{exact:.2f} dB")
    box.click()
    expect(box).to_be_hidden()
    expect(page.locator("[data-solver=gomp]")).to_have_count(0)
