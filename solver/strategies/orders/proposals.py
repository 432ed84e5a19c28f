"""Each conduct's best offers in an auction with orders."""

from dataclasses import replace

import numpy as np
from pricemaker.solver.clearing.designs import structure_of
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers, cost_curves
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.markets.families import LINKS
from pricemaker.solver.programs import time_shares
from pricemaker.solver.programs.arrays import Bools, Floats, before_in_group, sum_by
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.tolerances import MW_TOLERANCE
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.markup import strategy as markups
from pricemaker.solver.strategies.orders.auction_trials import AuctionTrials
from pricemaker.solver.strategies.orders.freezing import frozen
from pricemaker.solver.strategies.orders.search import Proposal, best_offers
from pricemaker.solver.strategies.price import auto
from pricemaker.solver.strategies.price import strategy as prices
from pricemaker.solver.strategies.price.plan import Plan, is_complete, widened
from pricemaker.solver.strategies.quantity import strategy as quantities

# In MW: the part of a zone's sales that holds its price up.
_PRICE_SETTER = 0.1
# Parts of the frozen market's best markup to try, should that one let orders in.
_SMALLER = (1.0, 0.5, 0.25, 0.75, 0.1)
# With more, the frozen market's exact profit curve takes minutes, and would still prove nothing here.
_MANY_BLOCKS = 10_000


def best_prices_against_orders(
    market: Market, firm: Firm, method: str, control: Control, held: Offers | None = None
) -> Answer:
    """`held` are offers that the firm makes already, and may keep in some parts."""

    def propose(fixed: Market, share: Control) -> Proposal | None:
        if not _zone_by_zone(fixed, firm, method):
            return _of(prices.best_energy_prices(fixed, firm, method, share, -np.inf, retry=False))
        plan = auto.best_plan(fixed, firm, share)
        return _planned(fixed, firm, plan, _price_offers(fixed, firm, plan)) if is_complete(fixed, firm, plan) else None

    return best_offers(market, firm, propose, control, held=held)


def best_quantities_against_orders(market: Market, firm: Firm, method: str, control: Control) -> Answer:
    def propose(fixed: Market, share: Control) -> Proposal | None:
        if not _zone_by_zone(fixed, firm, method):
            return _of(quantities.best_quantities(fixed, firm, method, share, -np.inf, 0.0, retry=False))
        plan = auto.best_plan(fixed, firm, share)
        return _planned(fixed, firm, plan, _capped(fixed, firm, plan)) if is_complete(fixed, firm, plan) else None

    return best_offers(market, firm, propose, control, by_price=False)


def best_markup_against_orders(market: Market, firm: Firm, settings: Settings, control: Control) -> Answer:
    """The profit curve holds only multipliers on which the whole auction was cleared."""
    line, trials = markups.markup_line(market, firm, settings), AuctionTrials(market, firm, control)
    if settings.method == "grid":
        wanted = markups.coarse_to_fine(line, settings.markup_step)[1:]
    else:
        fixed = frozen(market, trials.at_cost, firm.units)
        if settings.method == "auto" and len(fixed.supply) > _MANY_BLOCKS:
            settings = replace(settings, method="grid", markup_step=max(settings.markup_step, (line.most - 1) / 25))
        planned = markups.best_markup(fixed, firm, settings, control.for_share(time_shares.AGAINST_ORDERS))
        best = planned.tables["markups"]["markup"].item()
        wanted = [1 + (best - 1) * part for part in _SMALLER if best > 1]
    earned = {1.0: firm.value(trials.at_cost)}
    for markup in wanted:
        if not control.stopped and (outcome := trials.cleared(line.offers(markup), markup)):
            earned[markup] = firm.value(outcome)
    chosen = trials.best.source
    curve = [(markup, earned[markup], piece) for piece, markup in enumerate(sorted(earned), 1)]
    return replace(trials.answer(), offers=line.offers(chosen), tables=markups.tables({"markup": chosen}, curve))


def _of(answer: Answer) -> Proposal | None:
    outcome = answer.outcome
    return Proposal(answer.offers, answer.objective, outcome.price, outcome.output) if answer.offers else None


def _planned(market: Market, firm: Firm, plan: Plan, offers: Offers) -> Proposal:
    output = np.nan_to_num(widened(plan.output, firm.units))
    return Proposal(offers, plan.bound + firm.constant_profit(market), plan.price, output)


def _zone_by_zone(market: Market, firm: Firm, method: str) -> bool:
    """Whether a price and a sale for each bus and period say all that the offers need to."""
    alone = len(market.scenarios) == 1 and not len(market.network.lines)
    return alone and firm.all_active and method == "auto" and structure_of(market).within(LINKS)


def _sales(market: Market, firm: Firm, plan: Plan) -> tuple[Offers, Floats, Floats, Bools]:
    """The firm's steps at cost, with each one's MW sold and price, and whether it is its bus's dearest that sells."""
    costs = cost_curves(market, firm.units)
    total = (widened(plan.output, firm.units) - market.least_output)[costs.period, costs.unit]
    sold = np.clip(total - before_in_group(costs.curve, costs.quantity), 0, costs.quantity)
    node = costs.period * len(market.network.buses) + market.units.bus[costs.unit]
    order, last = np.lexsort((costs.price, sold > MW_TOLERANCE, node)), np.zeros(len(node), bool)
    last[order[np.diff(node[order], append=-1) != 0]] = True
    return costs, sold, plan.price.ravel()[node], last


def _price_offers(market: Market, firm: Firm, plan: Plan) -> Offers:
    """What sells stays at cost, but for a sliver just under the price. What is withheld goes just over it.

    An order is accepted for the offered cost that it displaces, so whole blocks near the price would invite it in.
    """
    costs, sold, price, last = _sales(market, firm, plan)
    sliver, under = np.minimum(sold, _PRICE_SETTER) * last, price - firm.margin
    parts = []
    for mw, offer in (
        (sold - sliver, np.minimum(costs.price, under)),
        (sliver, under),
        (costs.quantity - sold, np.maximum(costs.price, price + firm.margin)),
    ):
        offer = np.clip(offer.round(9), *firm.offer_range(costs.price, costs.unit))
        parts.append(replace(costs, quantity=mw.round(10), price=offer)[mw > MW_TOLERANCE / 10])
    return Offers.joined(parts)


def _capped(market: Market, firm: Firm, plan: Plan) -> Offers:
    """Cut the curves that have MW in the money to spare. A sliver less leaves a rival's step to set the price."""
    costs, sold, price, last = _sales(market, firm, plan)
    sold, cells = sold - np.minimum(sold, _PRICE_SETTER / 10) * last, market.periods * len(firm.units)
    spare = sum_by(costs.curve, (costs.quantity - sold) * (costs.price < price), cells)
    caps = np.where(spare > MW_TOLERANCE, sum_by(costs.curve, sold, cells), np.inf)
    return costs.capped(caps.reshape(market.periods, -1))
