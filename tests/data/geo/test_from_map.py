import json
import subprocess
import sys

import numpy as np

from tests.data.inputs import points
from topoform.data.geo import line_of_sight, load_surface


def test_a_plan_on_the_roofs_of_bilbao_uses_only_clear_links(shared, tmp_path):
    terrain, buildings = (
        shared / f"data/elevation/bilbao_{name}.tif" for name in ("terrain", "building_heights")
    )
    surface = load_surface(terrain, buildings)
    places = np.round([499_500, 4_793_900] + 3200 * np.random.default_rng(1).random((3000, 2)))
    roofs = places[surface.heights(places, None) > load_surface(terrain, None).heights(places, None) + 10]
    for name, chosen in (("sites", roofs[:80]), ("targets", roofs[80:120])):
        np.savetxt(tmp_path / f"{name}.txt", chosen, header="x y", comments="")
    inputs = "sites=sites.txt targets=targets.txt gateways=1 n_max=20 d_max=4 link_range=1200 cover_range=900"
    command = [sys.executable, "-m", "topoform", "run", "backbone/from-map", "--json", *inputs.split()]
    command += ["mast=10", "target_height=4", f"terrain={terrain}", f"buildings={buildings}"]
    result = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)
    assert result["status"] == "optimal"
    a, b = np.array([(int(link["from"]), int(link["to"])) for link in result["outputs"]["links"]]).T - 1
    sites = points(roofs[:80])
    assert line_of_sight(surface, sites, a, sites, b, 10, 10).clear.all()
