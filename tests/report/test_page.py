"""The HTML report, in a real browser."""

import math
import re
import shutil
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from matplotlib.image import imsave

import topoform
from tests.report.samples import AWKWARD, isp, no_plan, tree, valley
from topoform.report.text import plain
from topoform.report.tiles import tile_server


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
    assert (
        "213.7" in sheet.inner_text() and sheet.locator("figcaption").count() == 1 and page.is_hidden("#map")
    )


class Site(SimpleHTTPRequestHandler):
    """Serves a folder as a host that turns the Referer off would, and a tile for any path under /tiles."""

    def do_GET(self):
        if not self.path.startswith("/tiles/"):
            return super().do_GET()
        self.server.asked.append((self.path, self.headers["Referer"]))
        self.send_response(200)
        self.end_headers()
        return imsave(self.wfile, [[0.5]], format="png")

    def end_headers(self):
        self.send_header("Referrer-Policy", "no-referrer")
        super().end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def servers(tmp_path):
    """Two local web servers, so that the page and its tiles have different origins."""
    both = [ThreadingHTTPServer(("127.0.0.1", 0), partial(Site, directory=tmp_path)) for _ in range(2)]
    for server in both:
        server.asked, server.origin = [], f"http://127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, args=[0.01]).start()
    yield both
    for server in both:
        server.shutdown()
        server.server_close()


@pytest.fixture
def streets(browser, servers, tmp_path):
    """Opens a page whose tiles are on the second server, from a file or from the first server."""
    page, (site, tiles) = browser.new_page(), servers

    def open_page(is_served, needs_referer, folder="tiles"):
        nodes = {"id": ["a", "b", "c"], "lat": [43.30, 43.31, 43.305], "lon": [-2.99, -2.98, -2.97]}
        result = topoform.load("power/min-power").solve(nodes=nodes)
        server = tile_server(f"{tiles.origin}/{folder}/{{z}}/{{x}}/{{y}}.png?a=1&b=2", "© <b>Maps</b>")
        result._drawing = replace(result._drawing, tiles=replace(server, needs_referer=needs_referer))
        (path,) = result.save(tmp_path / "plan.html")
        page.goto(f"{site.origin}/plan.html" if is_served else path.as_uri())
        return page

    yield open_page
    page.close()


def switch_on(page):
    with page.expect_response(re.compile(r"\.png"), timeout=30_000):
        page.check("[data-layer=streets]")


def test_streets_are_fetched_once_they_are_on_with_a_referer_and_an_attribution(streets, servers):
    page, (site, tiles) = streets(is_served=True, needs_referer=True), servers
    page.click("#in")
    assert not page.locator("#streets image").count() and page.is_hidden("#credit") and not tiles.asked
    page.click("#fit")
    switch_on(page)
    assert page.is_visible("#credit") and page.inner_text("#credit") == "© <b>Maps</b>"
    assert {referer for _, referer in tiles.asked} == {f"{site.origin}/"} and page.is_hidden("#no-streets")
    # The tile that holds `a`, by the usual formulas, must lie under its mark.
    level = int(tiles.asked[0][0].split("/")[2])
    across = (-2.99 + 180) / 360 * 2**level
    down = (1 - math.asinh(math.tan(math.radians(43.30))) / math.pi) / 2 * 2**level
    tile = page.locator(f'#streets [href$="/{level}/{int(across)}/{int(down)}.png?a=1&b=2"]').bounding_box()
    expected = tile["x"] + across % 1 * tile["width"], tile["y"] + down % 1 * tile["height"]
    assert middle(page, 0) == pytest.approx(expected, abs=2) and 170 < tile["width"] < 370


def test_a_file_asks_nothing_of_a_server_that_needs_a_referer_and_says_why(streets, servers):
    page = streets(is_served=False, needs_referer=True)
    assert page.is_hidden("#no-streets")
    page.check("[data-layer=streets]")
    assert page.is_visible("#no-streets") and "127.0.0.1:8000/plan.html" in page.inner_text("#no-streets")
    assert not page.locator("#streets image").count() and not servers[1].asked
    page.uncheck("[data-layer=streets]")
    assert page.is_hidden("#no-streets")


def test_a_file_gets_streets_from_a_server_that_needs_no_referer(streets, servers):
    switch_on(page := streets(is_served=False, needs_referer=False))
    assert {referer for _, referer in servers[1].asked} == {None} and page.is_visible("#credit")


def test_the_page_says_when_tiles_do_not_load(streets):
    page = streets(is_served=True, needs_referer=True, folder="absent")
    page.check("[data-layer=streets]")
    assert "did not load" in page.wait_for_selector("#no-streets", timeout=30_000).inner_text()
