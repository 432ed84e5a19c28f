"""The DC network's constraints, for any market. Equation numbers are Ruiz and Conejo's (2009)."""

import numpy as np
from pricemaker.solver.markets.matrix import Family
from pricemaker.solver.markets.model import About, MarketModel
from pricemaker.solver.programs.arrays import NOBODY, Names
from pricemaker.solver.programs.builder import Affine

# Angles are in hundredths of a radian, which keeps coefficients near 1 / reactance.
ANGLE_UNIT = 0.01


def add_network(model: MarketModel) -> None:
    """Close the model: call it once every participant has injected."""
    _add_links(model)
    _add_balance(model, _add_flows(model))


def _add_links(model: MarketModel) -> None:
    """A link trades like a participant: it buys at one bus and sells what arrives at the other."""
    links = model.market.network.links
    if len(links.names):
        slot, link = np.divmod(np.arange(len(model.slots) * len(links.names)), len(links.names))
        about = About(slot, Family(links.names[link]))
        sent = model.variables("link", about, links.least[link], links.most[link], links.cost[link])
        model.inject(-sent, slot, links.start[link])
        model.inject(sent * links.efficiency[link], slot, links.end[link])


def _in_every_slot(model: MarketModel, subjects: Names) -> About:
    count = len(model.slots)
    return About(np.repeat(np.arange(count), len(subjects)), Family(np.tile(subjects, count), network=True))


def _add_flows(model: MarketModel) -> Affine:
    """flow = susceptance * (angle at start - angle at end - shift), within +-capacity (10), (12)."""
    network, count = model.market.network, len(model.slots)
    lines = _in_every_slot(model, network.lines)
    capacity = np.tile(network.capacity, count)
    flow = model.variables("line", lines, -capacity, capacity)
    if len(network.lines):
        freedom = np.full(len(network.buses), np.inf)
        freedom[network.references] = 0
        freedom = np.tile(freedom, count)
        angle = model.variables("angle", _in_every_slot(model, network.buses), -freedom, freedom) * ANGLE_UNIT
        start, end = (lines.slot * len(network.buses) + np.tile(bus, count) for bus in (network.start, network.end))
        difference = angle[start] - angle[end] - np.tile(network.phase_shift, count)
        model.constraints("line_flow", lines, flow - difference * np.tile(network.susceptance, count), "=", 0.0)
    return flow


def _add_balance(model: MarketModel, flow: Affine) -> None:
    """Injection = net outflow at each bus (6). In real time both are changes from the schedule."""
    network, slots = model.market.network, model.slots
    slot, line = np.divmod(np.arange(len(flow)), max(len(network.lines), 1))
    corrects = np.flatnonzero(slots.parent[slot] != NOBODY)
    scheduled = flow[slots.parent[slot[corrects]] * len(network.lines) + line[corrects]]
    change = flow - scheduled.sum_by(corrects, len(flow))
    leaving, entering = (
        change.sum_by(slot * len(network.buses) + bus[line], len(model.injection))
        for bus in (network.start, network.end)
    )
    model.constraints("balance", _in_every_slot(model, network.buses), model.injection - leaving + entering, "=", 0.0)
