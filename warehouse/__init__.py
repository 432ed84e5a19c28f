"""The DuckDB file: connecting, migrating, loading and querying."""

from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.readers import bundled_cases
from pricemaker.warehouse.starter import write_starter
from pricemaker.warehouse.warehouse import LoadedCase, Warehouse

__all__ = ["LoadedCase", "PricemakerError", "Warehouse", "bundled_cases", "write_starter"]
