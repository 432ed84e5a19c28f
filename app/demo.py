"""The demo: Ruiz and Conejo's six-bus pool, in which firm S makes the price."""

from pricemaker.solver import solve
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.readers import BUNDLED

CASE, FIRM = "ruiz-6bus", "S"


def run_demo(warehouse: Warehouse) -> str:
    """Return the strategic run's name. A case that is there already is kept as it is."""
    if not warehouse.exists() or CASE not in warehouse.cases()["case_name"]:
        warehouse.load(BUNDLED / CASE)
    return solve(warehouse, CASE, strategy="price", firm=FIRM).name
