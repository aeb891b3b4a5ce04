import pytest
from browsing import lab_and_browser


@pytest.fixture(scope="module")
def lab():
    from playwright.sync_api import expect

    expect.set_options(timeout=90_000)
    with lab_and_browser() as running:
        yield running


@pytest.fixture
def visit(lab):
    """Opens the page on a small laptop. It must raise no error and ask for nothing from elsewhere."""
    address, browser = lab
    page, faults = browser.new_page(viewport={"width": 1280, "height": 720}), []
    page.on("pageerror", faults.append)
    page.on(
        "request", lambda request: request.url.startswith((address, "data:", "blob:")) or faults.append(request.url)
    )

    def go(query):
        page.goto(f"{address}?{query}")
        return page

    yield go
    assert page.evaluate("(m => m.scrollWidth <= m.clientWidth)(document.querySelector('main'))")
    page.close()
    assert faults == []
