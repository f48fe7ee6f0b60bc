"""Radio losses, against the figures of ITU-R P.525, P.676 and P.838-3."""

import pytest

import topoform


@pytest.fixture
def value(tmp_path):
    def evaluated(expression):
        (tmp_path / "loss.topo").write_text(f"var x: binary\noutput loss = {{db: {expression}}}", "utf-8")
        return topoform.load(tmp_path / "loss.topo").solve().outputs["loss"][0]["db"]

    return evaluated


def test_free_space(value):
    assert value("free_space_loss(10000, 10)") == pytest.approx(132.45)


@pytest.mark.parametrize(("ghz", "per_km", "digits"), [(60, 14.778, 3), (24, 0.173, 3), (5, 0.0087, 4)])
def test_gases(value, ghz, per_km, digits):
    assert round(value(f"gas_loss(2000, {ghz})") / 2, digits) == per_km


@pytest.mark.parametrize(("polarization", "k", "alpha"), [(0, 0.8606, 0.7656), (90, 0.8515, 0.7486)])
def test_rain_at_60_ghz(value, polarization, k, alpha):
    # On a path of 10 m, the distance factor of P.530 is at its limit of 2.5.
    fade = value(f"rain_fade(10, 60, 25, {polarization})")
    assert fade == pytest.approx(k * 25**alpha * 0.01 * 2.5, rel=5e-4)
