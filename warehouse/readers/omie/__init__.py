"""The files of OMIE, the Iberian exchange."""

from pricemaker.warehouse.readers.omie.files import holds
from pricemaker.warehouse.readers.omie.market import read

__all__ = ["holds", "read"]
