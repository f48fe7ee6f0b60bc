"""`backbone/isp` on the air, checked from outside: patterns, interference, SINR, power and angles."""

import math
from collections import Counter
from itertools import combinations

import pytest
from pytest import approx

import topoform
from tests.problems.test_isp import DEMAND, GAS, HEIGHT, MARGIN, SLOPE, apart, azimuth, read, town
from tests.specs import bundled, parts_used

RADIOS = """\
id,use,frequency,power,gain,cost,range,client_gain,client_cost,beam,clients,eirp,noise_figure,client_beam
wide,backhaul,5,20,25,150,1300,0,0,20,0,40,5,35
fast,backhaul,60,15,38,400,1000,0,0,360,0,99,8,35
panel,access,5,8,14,300,600,10,80,120,3,21,6,70
"""
CHANNELS = (
    "id,use,frequency,width\na1,access,5.2,40\nb1,backhaul,5.5,40\nb2,backhaul,5.6,20\nw1,backhaul,60,2160\n"
)
WALL_X, WALL_HEIGHT = (700, 720), 7  # a wall across the town, which only masts see over
WALL = (
    f"ncols 100\nnrows 1\nxllcorner {WALL_X[0]}\nyllcorner -200\ndx 20\ndy 1800\n{WALL_HEIGHT}{' 0' * 99}\n"
)


def on_air(folder, seed, channels=CHANNELS):
    inputs = town(folder, seed) | {"channels": folder / "channels.csv"}
    inputs["radios"].write_text(RADIOS, "utf-8")
    inputs["channels"].write_text(channels, "utf-8")
    return inputs


def angle(one, other):
    return abs((one - other + 180) % 360 - 180)


def falloff(degrees, beam):
    return 0 if beam >= 360 else min(12 * (degrees / beam) ** 2, 25)


def diffraction(one, other, ghz):
    """Bullington's method as ITU-R P.526 words it, for the wall's two edges and the ground."""
    km, wavelength = apart(one, other) / 1000, 0.299792458 / ghz
    start, end = (SLOPE * place["x"] + place.get("mast", HEIGHT) for place in (one, other))
    shares = [(x - one["x"]) / (other["x"] - one["x"]) for x in WALL_X if one["x"] != other["x"]]
    points = [(t * km, SLOPE * sum(WALL_X) / 2 + WALL_HEIGHT) for t in shares if 0 < t < 1]
    points += [
        (t * km, SLOPE * (one["x"] + t * (other["x"] - one["x"]))) for t in (n / 200 for n in range(1, 200))
    ]
    points = [(at, height + 500 * at * (km - at) / 8494.7) for at, height in points]
    slope = max((height - start) / at for at, height in points)
    if slope >= (end - start) / km:
        back = max((height - end) / (km - at) for at, height in points)
        at = (end - start + back * km) / (slope + back)
        points = [(at, start + slope * at)]
    nu = max(
        (height - (start * (km - at) + end * at) / km) * math.sqrt(0.002 * km / (wavelength * at * (km - at)))
        for at, height in points
    )
    edge = 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1) if nu > -0.78 else 0
    return edge + (1 - math.exp(-edge / 6)) * (10 + 0.02 * km)


def check(result, inputs):
    """Work out each SINR and rate from the inputs and the plan's settings. Returns the dB that were lost."""
    tables, rates = result.outputs, read(inputs["rates"])
    sites, homes, radios, channels = (
        {row["id"]: row for row in read(inputs[name])} for name in ("sites", "targets", "radios", "channels")
    )

    def sender(row, site, aim, beam):
        radio, channel = radios[row["radio"]], channels[row["channel"]]
        assert channel["use"] == radio["use"] and abs(channel["frequency"] / radio["frequency"] - 1) <= 0.2
        assert row["power"] <= min(radio["power"], radio["eirp"] - radio["gain"]) + 1e-9
        return {**row, **sites[site], "aim": aim, "beam": beam, "radio": radio, "channel": channel}

    def received(source, place, aim, gain, beam):
        radio, km = source["radio"], apart(source, place) / 1000
        loss = 92.45 + 20 * math.log10(km * radio["frequency"]) + GAS[radio["frequency"]] * km
        loss += diffraction(source, place, radio["frequency"]) if "buildings" in inputs else 0
        loss += falloff(angle(azimuth(source, place), source["aim"]), source["beam"])
        return (
            source["power"] + radio["gain"] + gain - falloff(angle(azimuth(place, source), aim), beam) - loss
        )

    def budget(source, others, *receiver):
        signal, radio = received(source, *receiver), source["radio"]
        noise = -174 + 10 * math.log10(source["channel"]["width"] * 1e6) + radio["noise_figure"]
        heard = sum(
            10 ** (received(each, *receiver) / 10) for each in others if each["channel"] is source["channel"]
        )
        sinr = signal - 10 * math.log10(heard + 10 ** ((noise + MARGIN) / 10))
        rate = max(
            row["rate"] for row in rates if row["radio"] == radio["id"] and row["signal"] - noise <= sinr
        )
        lost.append(signal - noise - MARGIN - sinr)
        return sinr, signal, rate

    lost, airtime = [], Counter()
    sectors = {
        row["sector"]: sender(row, row["site"], row["azimuth"], radios[row["radio"]]["beam"])
        for row in tables["sectors"]
    }
    for row in tables["coverage"]:
        own, home = sectors[row["sector"]], homes[row["target"]]
        client = azimuth(home, own), own["radio"]["client_gain"], own["radio"]["client_beam"]
        others = [each for each in sectors.values() if each is not own]
        assert (row["sinr"], row["signal"], row["rate"]) == approx(
            budget(own, others, home, *client), abs=0.1
        )
        airtime[row["sector"]] += DEMAND / row["rate"]
    assert all(1 + 1e-9 >= row["airtime"] == approx(airtime[row["sector"]]) for row in tables["sectors"])

    dishes = {}
    for row in tables["links"]:
        radio = radios[row["radio"]]
        beam = radio["beam"] if radio["beam"] < 360 else math.sqrt(27000 / 10 ** (radio["gain"] / 10))
        for here, there in ((row["from"], row["to"]), (row["to"], row["from"])):
            dishes[here, there] = sender(row, here, azimuth(sites[here], sites[there]), beam)
    for row in tables["links"]:
        ends = []
        for here, there in ((row["from"], row["to"]), (row["to"], row["from"])):
            own, far = dishes[here, there], dishes[there, here]
            others = [each for each in dishes.values() if each["id"] != here and each is not far]
            ends.append(budget(far, others, own, own["aim"], own["radio"]["gain"], own["beam"]))
        assert (row["sinr"], row["signal"], row["rate"]) == approx(min(ends), abs=0.1)
        assert row["load"] <= row["rate"] + 1e-6
    for one, other in combinations(dishes.values(), 2):
        if one["id"] == other["id"] and one["channel"] is other["channel"]:
            assert inputs.get("synchronised") and angle(one["aim"], other["aim"]) >= inputs.get(
                "separation", 0
            )
    load = Counter(each["id"] for each in (*dishes.values(), *sectors.values()))
    assert max(load.values()) <= inputs.get("most_radios", math.inf)
    return lost


@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        (1, {}),
        (2, {"synchronised": True, "separation": 60}),
        (3, {"paths": 2}),
        (4, {"most_radios": 3}),
        (5, {"buildings": WALL}),
    ],
)
def test_every_figure_under_interference(tmp_path, seed, settings):
    inputs = on_air(tmp_path, seed) | settings
    if "buildings" in settings:
        (tmp_path / "wall.asc").write_text(WALL, "utf-8")
        inputs["buildings"] = f"{tmp_path / 'wall.asc'},missing=0"
    result = bundled("backbone/isp").solve(
        topoform.Options(parameters={"working-sets.least_items": 1}), **inputs
    )
    assert result.status == "optimal" and "working sets" in parts_used(result)
    assert max(check(result, inputs)) > 1  # interference has cost some receiver a decibel
    whole = bundled("backbone/isp").solve(topoform.Options(without_parts="working-sets"), **inputs)
    assert [goal["value"] for goal in result.objectives] == approx(
        [goal["value"] for goal in whole.objectives]
    )
    assert bundled("backbone/isp").verify(result, **inputs).violations == []


def test_a_plan_whose_sectors_all_take_one_channel_is_shown_to_fail(tmp_path):
    inputs = on_air(tmp_path, 1, CHANNELS + "a2,access,5.3,40\n")
    inputs["sites"], inputs["aims"] = {"s0": (300, 300)}, 2  # and more homes than one sector has clients
    inputs["targets"] = {f"h{k}": (300 + 100 * side, 420 + k) for k, side in enumerate([-0.1, 0.1] * 2)}
    spec = bundled("backbone/isp")
    plan = spec.solve(**inputs).plan
    assert {entry[3] for entry in plan["sector_channel"]} == {"a1", "a2"}
    plan["sector_channel"] = [[*entry[:3], "a1", 1] for entry in plan["sector_channel"]]
    assert {each["rule"] for each in spec.verify({"plan": plan}, **inputs).violations} == {"not_drowned"}


def test_links_of_one_band_keep_their_separation_with_no_channels(tmp_path):
    def least_angle(result):
        aims = [row for row in result.outputs["aims"] if row["antenna"].startswith("dish")]
        pairs = [
            (a, b) for a, b in combinations(aims, 2) if (a["site"], a["radio"]) == (b["site"], b["radio"])
        ]
        return min((angle(a["azimuth"], b["azimuth"]) for a, b in pairs), default=180)

    inputs, spec = town(tmp_path, 3) | {"paths": 2}, bundled("backbone/isp")
    assert least_angle(spec.solve(**inputs)) < 100 <= least_angle(spec.solve(**inputs, separation=100))


def test_a_must_home_is_served_whatever_the_share(tmp_path):
    inputs = town(tmp_path, 1) | {"share": 0}
    inputs["targets"] = [{**row, "must": row["id"] == "h3"} for row in read(inputs["targets"])]
    assert [row["target"] for row in bundled("backbone/isp").solve(**inputs).outputs["coverage"]] == ["h3"]
    short = bundled("backbone/isp").solve(**inputs, budget=100)
    assert [layer.ids for layer in short._drawing.layers if layer.name == "targets at fault"] == [["h3"]]


def test_trees_block_paths_and_carry_no_mast(tmp_path):
    inputs, spec = town(tmp_path, 1), bundled("backbone/isp")
    (tmp_path / "trees.asc").write_text(WALL.replace(f"\n{WALL_HEIGHT} ", "\n40 "), "utf-8")
    inputs["sites"] = [*read(inputs["sites"]), {"id": "in_wood", "x": 710, "y": 400, "cost": 1, "mast": 10}]
    plans = spec.solve(**inputs), spec.solve(**inputs, trees=tmp_path / "trees.asc")
    assert [max(row["x"] for row in plan.outputs["sites"]) > 1000 for plan in plans] == [True, True]
    crossing = [
        {row["from"], row["to"]} for row in plans[1].outputs["links"] if "s0" in (row["from"], row["to"])
    ]
    assert all(ends <= {"s0", "s1", "in_wood"} for ends in crossing)
    (tilt,) = [
        row["tilt"] for row in plans[1].outputs["links"] if {row["from"], row["to"]} == {"s0", "in_wood"}
    ]
    assert abs(tilt) < 2  # on top of the trees, it would be 5 degrees more


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("channels", "w1,backhaul,60", "w1,backhaul,24", ["fast", "no channel", "within 20%"]),
        ("channels", "5.2,40", "5.2,40000000", ["a1", "in MHz", "not in Hz"]),
        ("channels", "5.2,40", "5200,40", ["a1", "in GHz"]),
        ("radios", ",3,21,", ",3,4,", ["panel", "below the antenna's gain", "in dBm"]),
    ],
)
def test_a_bad_catalogue_names_the_row_and_the_fix(tmp_path, file, old, new, words):
    inputs = on_air(tmp_path, 1)
    inputs[file].write_text(inputs[file].read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(topoform.TopoformError) as caught:
        bundled("backbone/isp").solve(**inputs)
    assert all(word in str(caught.value) for word in words)


def test_a_must_home_out_of_reach_and_a_link_to_a_forbidden_roof(tmp_path):
    inputs, spec = town(tmp_path, 1), bundled("backbone/isp")
    homes = [{**row, "must": row["id"] == "far"} for row in read(inputs["targets"])]
    with pytest.raises(topoform.TopoformError, match=r"(?s)far.*add a site near it"):
        spec.solve(**inputs | {"targets": homes})
    sites = [
        {**row, "state": "forbidden" if row["id"] == "s2" else "candidate"} for row in read(inputs["sites"])
    ]
    with pytest.raises(topoform.TopoformError, match=r"(?s)s0.*s2.*remove the link, or allow the site"):
        spec.solve(**inputs | {"sites": sites, "existing": [("s0", "s2")]})
