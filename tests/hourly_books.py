"""Seeded auctions of one zone, and a firm's best offers by brute force, without the solver package.

A book is a list of parts that no order links. Every selection of blocks is tried for every offer on a grid.
"""

from itertools import product

import numpy as np

CAP, BID = 300, 150


def random_part(rng, hours=1, blocks=4):
    """Steps are (MW, price). A block is (sign, price, MW in each hour), and is all or nothing."""

    def hour():
        rivals = [(int(rng.integers(10, 35)), int(price)) for price in np.sort(rng.choice(range(25, 95), 3, False))]
        costs = np.sort(rng.integers(5, 25, rng.integers(1, 3)))
        return {
            "own": [(10 * int(rng.integers(6, 13)) // len(costs), int(cost)) for cost in costs],
            "rivals": [*rivals, (250, rivals[-1][1] + int(rng.integers(1, 15)))],
            "demand": int(rng.integers(110, 180)) + 0.5,
        }

    def block():
        sells = rng.random() < 0.75
        price = rng.uniform(15, 85) if sells else rng.uniform(45, 100)
        return (1 if sells else -1), round(price, 1) + 0.03, rng.integers(15, 45, hours).tolist()

    return {"hours": [hour() for _ in range(hours)], "blocks": [block() for _ in range(blocks)]}


def random_hours(seed, parts=12, hours=1, blocks=4):
    rng = np.random.default_rng(seed)
    return [random_part(rng, hours, blocks) for _ in range(parts)]


def tables_of(book):
    supply, demand, orders, steps, period = [], [], [], [], 0
    for number, part in enumerate(book):
        for k, (sign, price, sizes) in enumerate(part["blocks"]):
            orders.append(f"p{number}b{k}")
            holder = "k," if sign > 0 else ",d"
            steps += [f"{orders[-1]},{holder},{period + t},{mw},{price}" for t, mw in enumerate(sizes, 1)]
        for hour in part["hours"]:
            period += 1
            for unit, side in (("f", "own"), ("r", "rivals")):
                supply += [f"{unit},{k},{period},{mw},{cost}" for k, (mw, cost) in enumerate(hour[side])]
            demand.append(f"d,{period},{hour['demand']},{BID}")
    return {
        "units": "unit,owner / f,F / r,R / k,K",
        "supply": " / ".join(["unit,block,period,quantity_mw,cost", *supply]),
        "demand": " / ".join(["load,period,quantity_mw,price", *demand]),
        "orders": " / ".join(["order_name", *orders]),
        "order_steps": " / ".join(["order_name,unit,load,period,quantity_mw,price", *steps]),
    }


def brute_force_gain(part, strategy, points=400):
    """The most that any offers on the grid add to the firm's profit in this part."""
    grids = [_grid(hour, part["blocks"], strategy, points) for hour in part["hours"]]
    at_cost = [np.array([hour["own"]], float) for hour in part["hours"]]
    return _profits(part, grids).max() - _profits(part, at_cost).item()


def _grid(hour, blocks, strategy, points):
    """[offer, step, (MW, price)]. Sizes are odd, so that no margin lies on a step's edge."""
    sizes, costs = np.array(hour["own"], float).T
    capacity = sizes.sum()
    sales = np.linspace(0.0137, capacity - 0.0137, points)
    if strategy == "quantity":
        capped = np.clip(sales[:, None] - (sizes.cumsum() - sizes), 0, sizes)
        return np.stack([capped, np.broadcast_to(costs, capped.shape)], axis=2)
    under = [price - 0.01 for price in (*(price for _, price in hour["rivals"]), *(block[1] for block in blocks))]
    levels = [0, costs[0], *under, CAP]
    pairs = [(low, high) for low, high in product(levels, levels) if low < high]
    # Two hours at once leave room only for offers that start at the floor.
    pairs = pairs if points > 100 else [pair for pair in pairs if pair[0] == 0]
    return np.array([[(mw, low), (capacity - mw, high)] for mw in sales for low, high in pairs])


def _profits(part, grids):
    """For each combination of the hours' offers, under the selection with the most welfare and no block at a loss."""
    shape = [len(grid) for grid in grids]
    most, earned = np.full(shape, -np.inf), np.zeros(shape)
    for chosen in product((False, True), repeat=len(part["blocks"])):
        accepted = [block for block, on in zip(part["blocks"], chosen, strict=True) if on]
        welfare, profit, surplus = 0.0, 0.0, [0.0] * len(accepted)
        for t, (hour, grid) in enumerate(zip(part["hours"], grids, strict=True)):
            along = [-1 if k == t else 1 for k in range(len(grids))]
            needed = hour["demand"] - sum(sign * mw[t] for sign, _, mw in accepted)
            cost, price, margin = (values.reshape(along) for values in _dispatch(hour, grid, needed))
            welfare = welfare - cost - sum(sign * bid * mw[t] for sign, bid, mw in accepted)
            profit = profit + margin
            surplus = [s + sign * mw[t] * (price - bid) for s, (sign, bid, mw) in zip(surplus, accepted, strict=True)]
        better = welfare > most
        for each in surplus:
            better &= each >= 0
        most, earned = np.where(better, welfare, most), np.where(better, profit, earned)
    return earned


def _dispatch(hour, grid, needed):
    """Per offer: the offered cost of meeting the need, the price and the firm's profit. Unserved demand is a step."""
    others = np.array([*hour["rivals"], (hour["demand"], BID)], float)
    steps = np.concatenate([grid, np.broadcast_to(others, (len(grid), *others.shape))], axis=1)
    order = np.argsort(steps[:, :, 1], axis=1, kind="stable")
    size, price = (np.take_along_axis(steps[:, :, k], order, 1) for k in range(2))
    taken = np.clip(needed - (size.cumsum(axis=1) - size), 0, size)
    clearing = np.where(taken > 0, price, 0).max(axis=1)
    sold = (taken * (order < grid.shape[1])).sum(axis=1)
    sizes, costs = np.array(hour["own"], float).T
    true_cost = np.clip(sold[:, None] - (sizes.cumsum() - sizes), 0, sizes) @ costs
    return (taken * price).sum(axis=1) + (0 if needed > 0 else np.inf), clearing, clearing * sold - true_cost
