"""Diffraction and Okumura-Hata, against the figures of their sources."""

import math

import numpy as np
import pytest
from pytest import approx

from tests.specs import solve
from topoform.data import geo
from topoform.data.geo.diffraction import knife_edge_loss
from topoform.data.geo.grid import Grid
from topoform.data.positions import Positions
from topoform.data.values import Domain


def value(expression):
    return solve(f"var x: binary\noutput out = {{value: {expression}}}").outputs["out"][0]["value"]


def test_a_knife_edge_is_within_the_approximation_of_the_fresnel_integrals():
    """ITU-R P.526 gives both: equation 30 is exact, and equation 31 holds above -0.78."""
    from scipy.special import fresnel

    nu = np.linspace(-0.7, 10, 200)
    sine, cosine = fresnel(nu)
    exact = -20 * np.log10(np.hypot(1 - cosine - sine, cosine - sine) / 2)
    assert knife_edge_loss(nu) == approx(exact, abs=0.15)
    assert knife_edge_loss(np.array([-np.inf, -0.78, 0])) == approx([0, 0, 6.03], abs=0.005)


def over_ridges(ridges, mast, ghz=1.0):
    """Ridges one metre thick on a path of 10 km, over a flat Earth."""
    heights = np.full((1, 10_001), -np.inf, dtype=np.float32)
    heights[0, list(ridges)] = list(ridges.values())
    surface = geo.Surface(
        buildings=Grid("ridges", heights, np.array([-0.5, 0.5]), np.diag([1.0, -1.0]), None)
    )
    ends = Domain(
        "ends", np.array(["a", "b"], dtype=object), positions=Positions(np.array([[0.0, 0], [1e4, 0]]))
    )
    both = np.array([0, 1]), np.array([1, 0])
    return geo.Obstruction.of(surface, ends, both[0], ends, both[1], mast, mast, ghz, math.inf).loss()


@pytest.mark.parametrize(
    ("ridges", "along", "above"),
    [
        ({5000: 100}, 5000, 0),  # grazing
        ({2000: 130}, 2000, 30),
        ({5000: 90}, 5000, -10),  # in sight, and yet in the Fresnel zone
        ({2000: 120, 8000: 120}, 5000, 50),  # the two horizons meet over the middle
    ],
)
def test_bullington(ridges, along, above):
    nu = above * math.sqrt(2 / 0.299792458 * (1 / along + 1 / (1e4 - along)))
    edge = 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1)
    assert over_ridges(ridges, 100) == approx(edge + (1 - math.exp(-edge / 6)) * 10.2, abs=0.01)


def test_a_clear_path_loses_nothing():
    assert over_ridges({5000: 60}, 100).tolist() == [0, 0]


@pytest.mark.parametrize("smooth", [False, True])
def test_clearance_is_that_of_the_profile_and_agrees_with_line_of_sight(smooth):
    random = np.random.default_rng(1)
    heights = random.uniform(0, 30, (20, 20)).astype(np.float32)
    surface = geo.Surface(
        Grid("hills", heights, np.array([0.0, 1000]), np.diag([50.0, -50.0]), None, smooth=smooth)
    )
    places = Domain(
        "places",
        np.arange(20).astype(str).astype(object),
        positions=Positions(random.uniform(0, 1000, (20, 2))),
    )
    one, other = np.triu_indices(20, 1)
    shares = geo.clearance(surface, places, one, places, other, 15, 15, 5.8)
    sections = geo.profiles(surface, places, one, places, other)
    assert shares == approx([geo.fresnel_shares(each, 15, 15, 5.8).min() for each in sections], rel=1e-4)
    clear = geo.line_of_sight(surface, places, one, places, other, 15, 15, 5.8).clear
    assert 0 < clear.sum() < len(clear) and ((shares >= 0.6) == clear)[np.abs(shares - 0.6) > 0.05].all()


@pytest.mark.parametrize(
    ("arguments", "loss"),
    [
        ("4000, 0.9, 100, 2, large_city", 137.29),  # the worked example in Rappaport's book
        ("1000, 0.9, 30, 1.5", 126.40),  # the usual GSM figures, as in ETSI TR 143 030
        ("10000, 0.9, 30, 1.5", 126.40 + 35.22),
        ("1000, 0.9, 30, 1.5, suburban", 126.40 - 9.94),
        ("1000, 0.9, 30, 1.5, open", 126.40 - 28.51),
        ("10, 0.9, 30, 1.5, open", 51.53),  # free space
    ],
)
def test_okumura_hata(arguments, loss):
    assert value(f"okumura_hata_loss({arguments})") == approx(loss, abs=0.02)
