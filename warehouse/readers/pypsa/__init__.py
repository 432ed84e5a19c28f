"""PyPSA networks, read without PyPSA."""

from pricemaker.warehouse.readers.pypsa.conversion import read
from pricemaker.warehouse.readers.pypsa.files import holds

__all__ = ["holds", "read"]
