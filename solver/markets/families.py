"""The families of variables and constraints that the markets build, grouped as shortcuts name them.

A family that is in no group is still solved exactly: it switches every shortcut off.
"""

Families = frozenset[str]

# Offers, bids and the network's own equations, which every method must understand.
POOL = Families({"supply", "demand", "balance", "angle", "line_flow"})
LINES = Families({"line"})
LINKS = Families({"link"})
RAMPS = Families({"ramp_up", "ramp_down"})
STORAGE = Families({"storage_level", "storage_spill", "storage_balance"})
PERIOD_SIDES = Families({"side_period"})
SIDES = PERIOD_SIDES | {"side_horizon"}
REAL_TIME = Families({"up", "down", "headroom", "footroom", "delivered", "shed", "shed_limit"})
QUANTITY_CAPS = Families({"quantity_cap"})
ORDERS = Families({"order_accepted", "order_ratio", "order_mw", "ratio_min", "ratio_max", "exclusive_group"})
ORDERS |= {"block_profile", "step_min", "step_max"}
COMMITMENT = Families({"on", "start", "stop", "transition", "min_up", "min_down", "reserve", "spinning_reserve"})
COMMITMENT |= {"warm_start", "warm_window", "one_rebate", "min_output", "max_output", "max_before_stop", "block_on"}
COMMITMENT |= {"committed_ramp_up", "committed_ramp_down"}

# With these alone, a slot's prices follow from its merit order wherever no limit binds.
MERIT_ORDER = LINES | RAMPS
# With these alone, what is offered in one period has no bearing on another.
WITHIN_A_PERIOD = LINES | LINKS | PERIOD_SIDES | REAL_TIME
ENERGY_MARKET = LINES | LINKS | RAMPS | STORAGE | SIDES
