"""The files of OMIE, the Iberian exchange."""

from pricemaker.warehouse.readers.omie.market import holds, read

__all__ = ["holds", "read"]
