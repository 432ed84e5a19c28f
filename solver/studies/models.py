"""Hand a case's market to the user as a linopy model."""

from typing import TYPE_CHECKING

from pricemaker.solver.clearing.designs import DESIGNS
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.markets.model import strict_linopy
from pricemaker.solver.studies.study import Study
from pricemaker.warehouse import Warehouse

if TYPE_CHECKING:
    import linopy


def model(warehouse: Warehouse, case: str, market: str = "energy") -> "linopy.Model":
    """The market of a stored case at cost, unsolved. `market` is energy, two-stage or commitment.

    It minimises expected cost less the value of the demand served, which is minus a run's welfare. Its constraints
    are named as in the `duals` view, and so are its variables' bounds there, with _min and _max.
    `case` is its name in `warehouse`.
    """
    cleared = Study(warehouse, case).market(Settings.of(market=market))
    with strict_linopy():
        built = DESIGNS[cleared.design].formulate(cleared)
        if fixed_cost := float(cleared.units.fixed_cost.sum() * cleared.hours.sum()):
            # linopy's objective takes no constant.
            built.linopy.objective += built.linopy.add_variables(1, 1, name="fixed_costs") * fixed_cost
    return built.linopy
