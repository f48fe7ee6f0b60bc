"""The built-in backends. They use the public plugin API alone, as any other plugin does."""

from topoform.plugin import Backend, hookimpl


@hookimpl
def topoform_backends() -> list[Backend]:
    from topoform_backends.cpsat import CpSat
    from topoform_backends.cvxpy import Cvxpy
    from topoform_backends.greedy import Greedy
    from topoform_backends.highs import Highs
    from topoform_backends.scip import Scip

    return [Highs(), Scip(), CpSat(), Cvxpy(), Greedy()]
