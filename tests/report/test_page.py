"""The HTML report, in a real browser."""

import shutil

import pytest

from tests.report.samples import AWKWARD, no_plan, tree, valley
from topoform.report.text import plain


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        pytest.skip("there is no Chromium on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's page, and fails on any script error, dialog or request for another file."""
    page, path, faults = browser.new_page(offline=True), tmp_path / "plan.html", []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))

    def open_page(result):
        result.save(path)
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert not faults


def middle(page, row):
    box = page.locator("[data-name]").nth(row).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_pan_zoom_and_fit(opened):
    page = opened(tree("abcdef"))
    (x, y), other = middle(page, 0), middle(page, 1)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 40, y + 25, steps=3)
    page.mouse.up()
    assert middle(page, 0) == pytest.approx((x + 40, y + 25), abs=1)

    before = page.get_attribute("#map", "viewBox")
    page.mouse.wheel(0, -350)
    page.wait_for_selector(f'#map:not([viewBox="{before}"])')
    assert middle(page, 0) == pytest.approx((x + 40, y + 25), abs=2)
    assert middle(page, 1)[0] - (x + 40) == pytest.approx(2 * (other[0] - x), rel=0.03)

    page.click("#fit")
    assert middle(page, 1) == pytest.approx(other, abs=1)


def test_names_stay_text_on_hover_and_in_tables(opened):
    result = tree(AWKWARD)
    result.spec = "</title><script>alert(2)</script>"
    result.notes = ["<img src=x onerror=alert(3)>"]
    page = opened(result)
    for row, name in enumerate(AWKWARD):
        page.mouse.move(*middle(page, row))
        assert f"radios: {plain(name)}\npower: " in page.inner_text("#tip")
    assert page.locator("td:first-child").all_inner_texts() == [plain(name) for name in AWKWARD]
    assert page.title().startswith(result.spec)
    assert page.locator("script").count() == 1


def test_terrain_layers_scale_and_convergence(opened):
    page = opened(valley())
    assert page.inner_text("#scale").endswith("km")
    assert page.locator("#convergence").evaluate("image => image.naturalWidth") > 0
    assert page.is_visible("#ground")
    page.get_by_label("terrain").uncheck()
    assert page.is_hidden("#ground")


def test_a_page_with_no_plan_says_why(opened):
    text = opened(no_plan()).inner_text("body")
    assert "target <b>t17</b> is seen by no site" in text
    assert "town.topo:14:9" in text
