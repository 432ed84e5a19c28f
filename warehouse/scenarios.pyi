# Users import this module by its released path. Type checkers do not follow moved.py.
from pricemaker.warehouse.variants.scenarios import *  # noqa: F403
