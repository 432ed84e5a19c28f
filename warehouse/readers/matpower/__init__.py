"""MATPOWER cases, as `.m` or `.mat` files."""

from pricemaker.warehouse.readers.matpower.conversion import read

__all__ = ["read"]
