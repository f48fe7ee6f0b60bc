"""The HTML report, in a real browser."""

import math
import re
import shutil

import pytest

import topoform
from tests.report.samples import AWKWARD, isp, no_plan, tree, valley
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


def test_tables_sort_and_mark_their_rows_on_the_map(opened):
    page = opened(isp())
    table = page.locator("section", has=page.locator("h2", has_text="coverage"))
    distances = sorted(round(row["distance"]) for row in isp().outputs["coverage"])
    for order in (distances, distances[::-1]):
        table.get_by_text("distance (m)").click()
        assert list(map(int, table.locator("td:nth-child(4)").all_inner_texts())) == order
    page.get_by_role("cell", name="town -- s19").click()
    marked = page.locator("#map .picked").evaluate_all("marks => marks.map(mark => mark.dataset.ids)")
    assert sorted(marked) == ['["s19"]', '["town", "s19"]', '["town"]']


def test_a_link_shows_its_profile_and_each_site_has_a_sheet(opened):
    page = opened(isp())
    box = page.locator("""[data-ids='["town", "s4"]']""").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert "town -- s4" in page.inner_text("#detail figcaption") and page.is_visible("#detail .zone")
    page.evaluate("window.print = () => {}")
    page.click("#print")
    page.emulate_media(media="print")
    assert sorted(page.locator("#sheets h2").all_inner_texts()) == ["Site s19", "Site s4", "Site town"]
    sheet = page.locator("#sheets article", has_text="Site s4")
    assert "33.7" in sheet.inner_text() and sheet.locator("figure").count() == 1 and page.is_hidden("#map")


def test_streets_are_fetched_only_once_they_are_switched_on(browser, tmp_path, monkeypatch):
    for module in ("page", "page_map"):
        monkeypatch.setattr(f"topoform.report.pictures.{module}.TILE_SERVER", "https://tiles.invalid")
    nodes = {"id": ["a", "b", "c"], "lat": [43.30, 43.31, 43.305], "lon": [-2.99, -2.98, -2.97]}
    topoform.load("power/min-power").solve(nodes=nodes).save(path := tmp_path / "plan.html")
    page, asked = browser.new_page(offline=True), []
    page.route(
        tiles := re.compile("^https:"),
        lambda route: (asked.append(route.request.url), route.fulfill(status=204)),
    )
    page.goto(path.as_uri())
    page.click("#in")
    assert not page.locator("#streets image").count() and not page.is_visible("#credit")
    page.click("#fit")
    with page.expect_response(tiles, timeout=10_000):
        page.check("[data-layer=streets]")
    assert page.is_visible("#credit") and asked[0].startswith("https://tiles.invalid/")
    # The tile that holds `a`, by the usual formulas, must lie under its mark.
    level = int(asked[0].split("/")[3])
    across = (-2.99 + 180) / 360 * 2**level
    down = (1 - math.asinh(math.tan(math.radians(43.30))) / math.pi) / 2 * 2**level
    tile = page.locator(f'#streets [href$="/{level}/{int(across)}/{int(down)}.png"]').bounding_box()
    expected = tile["x"] + across % 1 * tile["width"], tile["y"] + down % 1 * tile["height"]
    assert middle(page, 0) == pytest.approx(expected, abs=2) and 170 < tile["width"] < 370
    page.close()
