"""Each view, in a real headless Chromium."""

import re

import pytest
from browsing import CHROMIUM, lab_and_browser
from PIL import Image

import csimage

pytest.importorskip("flask", reason="the lab extra is not installed")
expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="no Chromium on the PATH or in CSIMAGE_CHROMIUM")
expect.set_options(timeout=90_000)


@pytest.fixture(scope="module")
def lab():
    with lab_and_browser() as running:
        yield running


@pytest.fixture
def visit(lab):
    """Opens the page on a small laptop. It must raise no error and ask for nothing from elsewhere."""
    address, browser = lab
    page, faults = browser.new_page(viewport={"width": 1280, "height": 720}), []
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url.startswith((address, "data:")) or faults.append(request.url))

    def go(query):
        page.goto(f"{address}?{query}")
        return page

    yield go
    assert page.evaluate("(m => m.scrollWidth <= m.clientWidth)(document.querySelector('main'))")
    page.close()
    assert faults == []


def drawn(page, selector):
    return page.locator(selector).evaluate("canvas => canvas.toDataURL()")


def test_sparsity_follows_the_keyboard_and_lives_in_the_url(visit, camera):
    page = visit("K=5")
    expect(page.locator("#sparse-note")).to_contain_text("5 of 64")
    page.locator("#K").press("ArrowRight")
    expected = csimage.compare(camera, K=6, solvers=["omp"]).sparsified_psnr
    expect(page.locator("#sparse-note")).to_contain_text(f"6 of 64 coefficients in each tile: {expected:.2f} dB")
    expect(page).to_have_url(re.compile(r"\?K=6$"))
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
    marked, whole = drawn(page, "[data-solver=bp] .picture"), drawn(page, "[data-solver=bp] .error")
    page.locator("#marks").uncheck()
    assert drawn(page, "[data-solver=bp] .picture") != marked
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
    page = visit("view=recover&M=11&solvers=omp")
    expect(page.get_by_role("alert")).to_contain_text("K (12) cannot exceed M (11)")
    page.locator("#M").press("ArrowRight")
    expect(page.get_by_role("alert")).to_be_hidden()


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
