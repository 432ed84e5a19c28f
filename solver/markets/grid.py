"""The DC network's constraints, for any market. Equation numbers are Ruiz and Conejo's (2009)."""

import numpy as np
from pricemaker.solver.markets.model import Expression, MarketModel

# Angles are in hundredths of a radian, which keeps coefficients near 1 / reactance.
ANGLE_UNIT = 0.01


def add_network(model: MarketModel) -> None:
    """Close the model: call it once every participant has injected."""
    network = model.market.network
    if len(network.links.names):
        _add_links(model)
    outflow = _net_outflow(model, _add_flows(model)) if len(network.lines) else 0
    # Injection = net outflow at each bus (6). Its dual is the nodal price.
    model.add_constraints(model.with_terms(model.injection - outflow, "balance") == 0, name="balance")


def _add_links(model: MarketModel) -> None:
    """A link trades like a participant: it buys at one bus and sells what arrives at the other."""
    links = model.market.network.links
    least, most = (model.per(limit, "period", "link") for limit in links.limits(model.market.periods))
    cost, efficiency = model.per(links.cost, "link"), model.per(links.efficiency, "link")
    sent = model.add_variables(least, most, model.each("link"), name="link")
    model.add_cost(sent * cost)
    model.inject(-sent, "link", links.start)
    model.inject(sent * efficiency, "link", links.end)


def _add_flows(model: MarketModel) -> Expression:
    """flow = susceptance * (angle at start - angle at end - shift), within +-capacity (10), (12)."""
    network = model.market.network
    capacity, susceptance, shift = (
        model.per(values, "line") for values in (network.capacity, network.susceptance, network.phase_shift)
    )
    flow = model.add_variables(-capacity, capacity, model.each("line"), name="line")
    reach = model.per(np.where(np.isin(np.arange(len(network.buses)), network.references), 0, np.inf), "bus")
    angle = model.add_variables(-reach, reach, model.each("bus"), name="angle") * ANGLE_UNIT
    start, end = (angle.isel(bus=model.per(bus, "line")).drop_vars("bus") for bus in (network.start, network.end))
    model.add_constraints(flow == (start - end - shift) * susceptance, name="line_flow")
    return flow


def _net_outflow(model: MarketModel, flow: Expression) -> Expression:
    """In real time it is the change from the schedule, as the injections are."""
    network = model.market.network
    change = flow - model.as_scheduled(flow) if model.is_real_time.any() else flow
    return model.total(change, "line", "bus", network.start) - model.total(change, "line", "bus", network.end)
