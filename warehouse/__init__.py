"""The DuckDB file: connecting, migrating, loading and querying."""

from pricemaker.warehouse import moved
from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.file.starter import write_starter
from pricemaker.warehouse.process.aliases import keep_old_paths
from pricemaker.warehouse.readers import bundled_cases
from pricemaker.warehouse.warehouse import LoadedCase, Warehouse

__all__ = ["LoadedCase", "PricemakerError", "Warehouse", "bundled_cases", "write_starter"]

keep_old_paths(__name__, moved.MODULES)
