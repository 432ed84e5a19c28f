"""Small random auctions with orders, and their best outcome found without the solver package."""

from itertools import product

import numpy as np
from scipy.optimize import linprog

PERIODS, ZONES = 2, ("north", "south")


def random_book(rng):
    """A step is (zone, period, sign, MW, price, minimum). Round sizes put many margins on an edge."""

    def step(zone, period, sign, low, high, least=0):
        mw = 10 * int(rng.integers(1, 6))
        return zone, period, sign, mw, int(rng.integers(low, high)), mw * least

    cells = list(product(range(len(ZONES)), range(PERIODS)))
    simple = [step(*cell, 1, low, high) for cell in cells for low, high in ((0, 15), (40, 90))]
    simple += [step(*cell, -1, low, high) for cell in cells for low, high in ((90, 120), (0, 100))]
    orders = []
    for _ in range(5):
        zone, sign, is_block = int(rng.integers(2)), int(rng.choice([1, 1, 1, -1])), rng.random() < 0.65
        periods = [[0], [1], [0, 1]][rng.integers(3)]
        prices = (10, 50) if sign > 0 else (40, 90)
        orders.append(
            {
                "steps": [step(zone, t, sign, *prices, 0 if is_block else rng.choice([0, 0.5, 1])) for t in periods],
                "min_ratio": float(rng.choice([0, 0.3, 0.5, 1, 1])) if is_block else None,
                "group": "g" if is_block and rng.random() < 0.5 else "",
                "fixed": 0 if is_block else int(rng.integers(0, 600)),
            }
        )
    return {"simple": simple, "orders": orders, "limit": 10 * int(rng.integers(0, 4))}


def tables_of(book):
    def rows(header, lines):
        return " / ".join([header, *(",".join("" if cell is None else str(cell) for cell in line) for line in lines)])

    def side(sign):
        steps = enumerate(book["simple"])
        return [(ZONES[z], k, t + 1, mw, price) for k, (z, t, way, mw, price, _) in steps if way == sign]

    orders = list(enumerate(book["orders"]))
    return {
        "units": rows("unit,bus", zip(ZONES, ZONES, strict=True)),
        "loads": rows("load,bus", zip(ZONES, ZONES, strict=True)),
        "links": f"link,from_bus,to_bus,capacity_mw / L,north,south,{book['limit']}",
        "supply": rows("unit,block,period,quantity_mw,cost", side(1)),
        "demand": rows("load,block,period,quantity_mw,price", side(-1)),
        "orders": rows(
            "order_name,kind,min_ratio,exclusive_group,fixed_term",
            [
                (k, "scalable" if o["min_ratio"] is None else "block", o["min_ratio"], o["group"], o["fixed"])
                for k, o in orders
            ],
        ),
        "order_steps": rows(
            "order_name,unit,load,period,quantity_mw,price,min_mw",
            [
                (k, *((ZONES[z], None) if sign > 0 else (None, ZONES[z])), t + 1, *terms)
                for k, order in orders
                for z, t, sign, *terms in order["steps"]
            ],
        ),
    }


def best_by_enumeration(book):
    """The most welfare without a loss, and the most if losses were allowed."""
    outcomes = [
        _outcome(book, [order for order, on in zip(book["orders"], chosen, strict=True) if on])
        for chosen in product((False, True), repeat=len(book["orders"]))
    ]
    outcomes = [outcome for outcome in outcomes if outcome]
    return max(welfare for welfare, fair in outcomes if fair), max(welfare for welfare, _ in outcomes)


def _outcome(book, accepted):
    """Welfare, and whether any prices whose dual objective equals it cover every accepted order's costs."""
    nodes, columns = len(ZONES) * PERIODS, []

    def add(steps, low, high, order=None, per_mw=True):
        injection, cost = np.zeros(nodes), 0.0
        for zone, period, sign, mw, price, _ in steps:
            injection[zone * PERIODS + period] += sign * (1 if per_mw else mw)
            cost += sign * price * (1 if per_mw else mw)
        columns.append((injection, cost, low, high, order))

    for step in book["simple"]:
        add([step], 0, step[3])
    for period in range(PERIODS):
        add([(0, period, -1, 1, 0, 0), (1, period, 1, 1, 0, 0)], -book["limit"], book["limit"])
    for order in accepted:
        if order["min_ratio"] is None:
            for step in order["steps"]:
                add([step], step[5], step[3], order)
        else:
            add(order["steps"], order["min_ratio"], 1, order, per_mw=False)
    injection, cost, low, high = (np.array([column[k] for column in columns], float) for k in range(4))
    grouped = np.array([bool(column[4] and column[4]["group"]) for column in columns], float)
    primal = linprog(cost, [grouped], [1], injection.T, np.zeros(nodes), np.column_stack([low, high]))
    if not primal.success:
        return None

    # The unknowns are the prices, the group's dual, and the duals of each column's lower and upper bound.
    count = len(columns)
    stationary = np.hstack([injection, -grouped[:, None], np.eye(count), -np.eye(count)])
    rows, most = [np.r_[np.zeros(nodes), 1, -low, high]], [-primal.fun + 1e-7]
    for order in accepted:
        x = primal.x * [column[4] is order for column in columns]
        rows.append(np.r_[-x @ injection, np.zeros(1 + 2 * count)])
        most.append(-(x @ cost + order["fixed"]) + 1e-7)
    bounds = [(None, None)] * nodes + [(0, None)] * (1 + 2 * count)
    fair = linprog(np.zeros(len(bounds)), rows, most, stationary, cost, bounds).success
    return -primal.fun - sum(order["fixed"] for order in accepted), fair
