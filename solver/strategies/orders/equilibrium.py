"""Firms' offers in an auction with orders. A verified deviation disproves an equilibrium, and nothing proves one."""

import time
from dataclasses import replace

import numpy as np
import polars as pl
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs import time_shares
from pricemaker.solver.programs.control import Control
from pricemaker.solver.strategies.equilibrium import strategy as convex
from pricemaker.solver.strategies.equilibrium.game import Game, relative_gain
from pricemaker.solver.strategies.firm import Answer
from pricemaker.solver.strategies.orders.freezing import frozen
from pricemaker.solver.strategies.orders.proposals import best_prices_against_orders
from pricemaker.solver.strategies.tie_warnings import with_commitment_ties
from pricemaker.solver.strategies.trials import clear_market


def find_equilibrium(game: Game, settings: Settings) -> Answer:
    """That of the frozen market, as the whole auction treats it."""
    began, control = time.perf_counter(), game.control
    fixed = frozen(game.market, clear_market(game.market, control.renewed()), game.units)
    planned = convex.find_equilibrium(
        Game(fixed, game.firms, game.tolerance, control.for_share(time_shares.AGAINST_ORDERS)), settings
    )
    assert planned.offers is not None
    answer = check_offers(game, planned.offers)
    found = "an equilibrium" if planned.status == "equilibrium" else "the nearest to an equilibrium that was found"
    warning = f"These offers are {found} with the orders frozen. The run shows what the whole auction pays for them."
    return answer.completed(time.perf_counter() - began, None, warning)


def check_offers(game: Game, offers: Offers) -> Answer:
    began, control = time.perf_counter(), game.control
    outcome = clear_market(game.market, control.renewed(), offers)
    profit = np.array([firm.value(outcome) for firm in game.firms])

    def deviation(player: int, share: Control) -> float:
        firm, facing = game.firms[player], game.others(player, offers).submitted(game.market)
        held = replace(offers[firm.units[offers.unit]], units=firm.units)
        return best_prices_against_orders(facing, firm, game.method, share, held).objective

    found = np.array(control.share(deviation, range(len(game.firms)), "firms tried other offers"))
    gain = relative_gain(found, profit)
    status, warning = (
        "feasible",
        "No firm was found to gain by other offers, but with orders that proves no equilibrium.",
    )
    if gain.max() > game.tolerance:
        mover = int(gain.argmax())
        status = "no_equilibrium"
        warning = (
            f"This is no equilibrium of the whole auction: {game.firms[mover].name} could gain at least "
            f"{found[mover] - profit[mover]:,.2f} by other offers."
        )
    gains = pl.DataFrame({"firm": [firm.name for firm in game.firms], "profit": profit})
    total, seconds = float(profit.sum()), time.perf_counter() - began
    answer = Answer(outcome, total, np.inf, seconds, offers, total, None, (warning,), status, {"gains": gains})
    return with_commitment_ties(answer, control)
