import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from tests.report.samples import AWKWARD, SAMPLES, links, points, solved, tree
from topoform.model.result import Progress
from topoform.report.maps.styles import layer_styles
from topoform.report.pictures.convergence import convergence_svg
from topoform.report.pictures.picture import png, svg
from topoform.report.pictures.scene import scene_of
from topoform.report.text import shortened


def texts(result):
    return [element.text for element in ElementTree.fromstring(svg(result)).findall(".//{*}text")]


@pytest.mark.parametrize(
    ("sample", "expected"),
    [
        ("clusters", "moves (33)"),
        ("valley", "1 km"),
        ("valley", "terrain (309 to 891)"),
        ("unplaced", "The data has no positions: this layout shows only what is joined."),
        ("thousands", "radios (2,000)"),
        ("one point", "a"),
        ("empty layers", "The plan leaves nothing to draw."),
        ("partly placed", "targets (2; 2 not placed)"),
        ("no layers", "optimal: total_power = 983.5"),
        ("no plan", "target <b>t17</b> is seen by no site"),
    ],
)
def test_a_picture_says_what_it_shows(sample, expected):
    assert expected in texts(SAMPLES[sample]())


def test_names_stay_text(caplog):
    assert set(texts(tree(AWKWARD))) >= {shortened(name, 22) for name in AWKWARD}
    assert not caplog.records


def test_a_point_shows_its_label_and_the_bare_end_of_a_link_its_id():
    xy = np.array([[0.0, 0.0], [5.0, 3.0]])
    result = solved(links("tree", "ab", xy, [(0, 1)]), points("hubs", "a", xy[:1], label=["Hub"]))
    assert {"Hub", "a", "b"}.intersection(texts(result)) == {"Hub", "b"}


def test_a_png_shows_each_layer_in_its_colour():
    result = tree("abcdef")
    pixels = imread(io.BytesIO(png(result)))[..., :3]
    pixels = pixels[:, : pixels.shape[1] * 3 // 4]  # without the legend
    for style in layer_styles(result._drawing.layers)[1:]:
        assert (np.abs(pixels - to_rgb(style.colour)).max(axis=2) < 0.01).sum() > 200


def test_the_same_result_gives_the_same_file():
    assert svg(tree("abc")) == svg(tree("abc"))


def test_a_network_across_the_date_line_stays_in_one_piece():
    result = solved(points("isles", "ab", np.array([[179.99, 0.0], [-179.99, 0.0]])), geographic=True)
    assert scene_of(result._drawing).size[0] == pytest.approx(1.1 * 2226, rel=0.01)


def test_a_trivial_first_bound_does_not_flatten_the_convergence_chart():
    result = solved()
    result._history.insert(0, Progress(0.05, "start", None, 0.0))
    shown = {text.text for text in ElementTree.fromstring(convergence_svg(result)).findall(".//{*}text")}
    assert {"900", "1100"} <= shown and "200" not in shown


def test_a_notebook_gets_a_picture_and_a_table():
    html = tree(AWKWARD)._repr_html_()
    assert 'src="data:image/png;base64,' in html
    assert "<td>&lt;script&gt;alert(1)&lt;/script&gt;</td>" in html
    assert "<script" not in html
