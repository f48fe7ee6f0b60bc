import importlib.util
import shutil
from pathlib import Path

import networkx as nx
import pytest

import topoform
from tests.specs import bundled, spec

DOCS = Path(__file__).parents[2] / "docs"


def test_tables_become_data_frames_and_a_plan_a_graph():
    result = bundled("power/min-power").solve(nodes={"007": (0, 0), "b": (1, 0), "c": (3, 0)})
    assert result.to_pandas("powers").set_index("node")["power"].to_dict() == {"007": 1, "b": 4, "c": 4}
    assert list(result.to_pandas()) == ["powers", "links"]
    graph = result.to_networkx()
    assert nx.is_tree(graph) and graph.edges["b", "c"]["need"] == 4 and graph.nodes["c"]["pos"] == (3, 0)
    with pytest.raises(topoform.UsageError, match="no table `link`"):
        result.to_pandas("link")


def test_a_graph_has_only_the_plans_own_links():
    steiner, broadcast = (
        bundled(name).solve(**bundled(name).example) for name in ("classic/steiner", "power/broadcast")
    )
    assert steiner.to_networkx().number_of_edges() == len(steiner.outputs["tree"])
    assert nx.is_arborescence(broadcast.to_networkx())


def test_a_spec_shows_its_mathematics_and_its_text_stays_text():
    html = spec(
        '"""<script> costs $5 or $6"""\ninput n: int "<b>"\nvar x[1..n]: binary\n'
        "require a_b: sum(x) <= 2\nmaximize v: x[1]"
    )._repr_html_()
    assert "<script>" not in html and "<b>" not in html and "$5" not in html
    assert "a_b" in html and r"\le" in html and r"\entry" not in html


def test_the_site_has_search_a_gallery_and_the_library_and_refuses_a_broken_link(tmp_path):
    loading = importlib.util.spec_from_file_location("build_site", DOCS / "build_site.py")
    loading.loader.exec_module(site := importlib.util.module_from_spec(loading))
    site.build_site(tmp_path / "site", ["power/min-power"])
    assert "free_space_loss" in (tmp_path / "site/search/search_index.json").read_text("utf-8")
    assert "gallery-power-min-power.png" in (tmp_path / "site/gallery.html").read_text("utf-8")
    (shutil.copytree(DOCS, tmp_path / "docs") / "glossary.md").write_text("# A\n[gone](language.md#gone)")
    with pytest.raises(BaseException, match="strict mode"):
        site.build_site(tmp_path / "site", [], tmp_path / "docs")
