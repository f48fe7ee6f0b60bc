"""The installer's pack and the pages about plans, in a real browser."""

import datetime
import io
import math
from functools import cache

import pytest
from pytest import approx

import topoform
from tests.report.samples import isp
from tests.report.test_page import browser, opened  # noqa: F401
from tests.specs import bundled

pytestmark = pytest.mark.usefixtures("browser")
A4_WIDTH = 703  # pixels within the margins


@pytest.fixture
def page(opened):  # noqa: F811
    return opened(isp())


def find(page, name):
    page.fill("#sought", name)
    page.keyboard.press("Enter")


def is_on_screen(page, locator):
    box, size = locator.bounding_box(), page.viewport_size
    return 0 <= box["x"] < size["width"] and 0 <= box["y"] < size["height"]


@cache
def places():
    return {row["site"]: (row["x"], row["y"]) for row in isp().outputs["sites"]}


def test_every_aim_on_a_sheet_is_from_that_roof(page):
    dishes = 0
    for site, (x, y) in places().items():
        find(page, site)
        assert f"Every azimuth and tilt is from {site}" in page.inner_text("#detail")
        assert page.locator('#detail th[data-column*="azimuth"]').count() == 1
        rows = page.locator("#detail table").first.locator("tbody tr").all_inner_texts()
        for _, antenna, _, azimuth, *_ in (row.split("\t") for row in rows):
            if antenna.startswith("dish to "):
                far_x, far_y = places()[antenna.removeprefix("dish to ")]
                assert float(azimuth) == approx(
                    math.degrees(math.atan2(far_x - x, far_y - y)) % 360, abs=0.06
                )
                dishes += 1
        assert page.locator("#detail .sketch .number").count() == len(rows)
    assert dishes == 2 * len(isp().outputs["links"]) > 0


def test_one_sheet_prints_alone_with_no_column_cut(page):
    pypdf = pytest.importorskip("pypdf")
    page.evaluate("window.print = () => {}")
    find(page, "town")
    page.click("text=Print this sheet")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_WIDTH, "height": 1000})
    edges = page.locator("#sheets td").evaluate_all("all => all.map(c => c.getBoundingClientRect().right)")
    assert max(edges) <= A4_WIDTH
    texts = [each.extract_text() for each in pypdf.PdfReader(io.BytesIO(page.pdf(format="A4"))).pages]
    assert len(texts) > 1 and all(
        "Site town" in text and str(datetime.date.today().year) in text for text in texts
    )
    assert "Site s4" not in "".join(texts) and "(dBm)" in texts[0]


def test_the_headline_and_the_wedges(page):
    assert page.inner_text("h1") == "17 of 20 homes, for a cost of 7040; proven best"
    assert "nonzeros" not in page.inner_text("header")
    assert page.locator('[data-tip^="sectors: "]').count() == len(isp().outputs["sectors"])
    assert set(places()) <= set(page.locator("#names text").all_text_contents())


def test_a_home_is_found_by_keyboard_and_old_marks_go(page):
    page.locator('[data-table="coverage"] tbody tr').first.focus()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    home = isp().outputs["coverage"][1]["target"]
    assert page.inner_text("#detail h2") == home and is_on_screen(page, page.locator("#detail h2"))
    assert {"tilt (degrees)", "x", "y"} <= set(page.locator("#detail dt").all_inner_texts())
    assert page.locator("#detail figure").count() == 1 and is_on_screen(
        page, page.locator("#map .picked").first
    )
    page.keyboard.press("Escape")
    assert page.evaluate("document.activeElement.cells[0].textContent") == home
    assert page.locator(".picked").count() == 0
    find(page, "nowhere")
    assert "No place" in page.inner_text("#not-found")


def test_a_finger_beside_a_site_opens_its_sheet(browser, tmp_path):  # noqa: F811
    context = browser.new_context(viewport={"width": 390, "height": 760}, has_touch=True, is_mobile=True)
    page = context.new_page()
    page.goto(isp().save(tmp_path / "pack.html")[0].as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    for site in places():
        for across, down in ((0, 0), (12, -9), (-10, 11)):
            page.click("#fit")
            mark = page.locator(f'[data-mast][data-name="{site}"]')
            mark.scroll_into_view_if_needed()
            box = mark.bounding_box()
            page.touchscreen.tap(box["x"] + box["width"] / 2 + across, box["y"] + box["height"] / 2 + down)
            assert page.inner_text("#detail h2") == f"Site {site}" and is_on_screen(
                page, page.locator("#detail h2")
            )
            page.tap("text=Close")
    context.close()


def test_the_page_switches_between_alternatives(opened):  # noqa: F811
    spec = bundled("power/min-power")
    result = spec.solve(topoform.Options(alternatives=3, within="25%"), **spec.example)
    page = opened(result)
    for at, each in enumerate(result.alternatives):
        page.check(f'#plans input[value="{at}"]')
        drawn = page.locator(f'g.links[data-alternative="{at}"]:visible [data-ids]').evaluate_all(
            "marks => marks.map(mark => JSON.parse(mark.dataset.ids))"
        )
        assert (
            drawn == [entry[:2] for entry in each["plan"]["link"]]
            and page.locator("g.links:visible").count() == 1
        )
        rows = page.locator('[data-table="links"]:visible tbody tr').all_inner_texts()
        assert [row.split("\t")[:2] for row in rows] == drawn
