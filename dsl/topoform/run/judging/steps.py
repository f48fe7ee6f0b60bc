"""The heuristics that work from given plans, as parts of the solver that can be tuned and switched off."""

from __future__ import annotations

from dataclasses import dataclass

from topoform.plugin.parameters import parameter
from topoform.solve.selection import Step


@dataclass(frozen=True)
class RepairParameters:
    seconds: float = parameter(10.0, "the most that it may take")
    share: float = parameter(0.25, "the most that it may take of the time that is left", 0.001, 1)


REPAIR = Step(
    "repair", "heuristic", "Changes a broken `--from` plan as little as it can.", RepairParameters()
)
PENALTIES = Step("penalised plans", "heuristic", "Finds an alternative by penalising the plans so far.", None)
