"""The benchmark's two sides run and agree on tiny instances. Nothing here looks at a time."""

import pytest

from tests.bench import harness, instances, parts, printed
from tests.bench.__main__ import main
from topoform.plugin.registry import Registry
from topoform.run.parts import known_parts


@pytest.mark.parametrize("seed", range(2))
def test_the_printed_models_agree_with_the_bundled_specs(seed):
    grid, square = instances.grid_points(12, seed), instances.square_points(10, seed)
    network = instances.backbone(20, seed, 6)
    ours = [
        harness.optimum(60, spec="power/min-power", nodes=grid, kappa=4),
        harness.optimum(60, spec="mobile/stationary", nodes=square, k=2, tau_min=3e-4),
        harness.optimum(60, spec="backbone/placement", **instances.backbone_inputs(network)),
    ]
    theirs = [printed.mgb(60, grid, 4), printed.mobile(60, square, 2, 3e-4), printed.backbone(60, **network)]
    assert None not in ours + theirs
    harness.require_agreement(ours, theirs)


@pytest.mark.parametrize("other", [10.1, harness.INFEASIBLE])
def test_differing_optima_stop_the_benchmark(other):
    with pytest.raises(AssertionError, match="instance 1 differ"):
        harness.require_agreement([1.0, 10.0], [None, other])


@pytest.mark.parametrize(
    ("name", "start"), [("plain", "the plain spec"), ("editor", "an edit"), ("convex", "water-filling")]
)
def test_the_command_prints_a_row(capsys, name, start):
    main([name, "--quick"])
    assert capsys.readouterr().out.splitlines()[-1].startswith(f"| {start}")


def test_a_part_is_measured_only_where_it_runs(capsys):
    main(["parts", "--quick"])
    changes = [line.split(" | ")[-1] for line in capsys.readouterr().out.splitlines()[-2:]]
    assert changes[0].endswith(" times the time |")
    assert changes[1] == "the part did not run |"


def test_every_optional_part_has_cases():
    known = known_parts(Registry())
    assert set(parts.PARTS) == {name for name, part in known.items() if getattr(part, "is_optional", True)}
