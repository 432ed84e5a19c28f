"""From a market and settings to an answer. Nothing here touches the warehouse."""

import math
import time
from collections import Counter
from dataclasses import replace

import polars as pl
from pricemaker.solver.clearing import admm, designs, settlement
from pricemaker.solver.domain.market import Market, StoredCase
from pricemaker.solver.domain.offers import Offers, cost_curves
from pricemaker.solver.domain.risk import Risk
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.markets.stores import refuse_stores
from pricemaker.solver.programs import time_shares
from pricemaker.solver.programs.arrays import Floats
from pricemaker.solver.programs.control import CORES, LEAST_SECONDS, Control, Progress, Reporter
from pricemaker.solver.strategies.equilibrium.game import Game
from pricemaker.solver.strategies.equilibrium.strategy import check_offers, find_equilibrium
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.markup.strategy import best_markup
from pricemaker.solver.strategies.orders import equilibrium as with_orders
from pricemaker.solver.strategies.orders import proposals
from pricemaker.solver.strategies.price.any_market import best_prices
from pricemaker.solver.strategies.quantity.strategy import best_quantities
from pricemaker.solver.strategies.tie_warnings import with_commitment_ties
from pricemaker.solver.strategies.trials import clear_at_cost, clear_market
from pricemaker.warehouse import PricemakerError


def control_for(settings: Settings, progress: Progress | None = None, workers: int = CORES) -> Control:
    """The clock starts now."""
    limit = settings.time_limit
    # Other solvers take their programs one at a time.
    workers, report = workers if settings.solver == "highs" else 1, Reporter(progress, time_limit=limit)
    return Control(settings.solver, settings.gap, time_limit=limit, report=report, workers=workers).within(limit)


def with_time_to_verify(control: Control, clearing_seconds: float) -> Control:
    """Turning a plan into verified offers takes a few clearings, of which only one may come after the limit."""
    kept = min(time_shares.CLEARINGS_TO_VERIFY * clearing_seconds, control.seconds_left * time_shares.VERIFYING)
    return replace(control, clearing_seconds=clearing_seconds).within(control.seconds_left - kept)


def market_for(case: StoredCase, settings: Settings) -> Market:
    return designs.DESIGNS[settings.market].set_up(case, settings.uplift)


def firms_of(market: Market, settings: Settings) -> list[Firm]:
    firms = [Firm.named(market, name, settings.price_cap, settings.price_floor) for name in settings.firms]
    for owner, times in Counter(owner for firm in firms for owner in firm.owners).items():
        if times > 1:
            raise PricemakerError(f"'{owner}' is named twice. Each owner belongs to one --firm only.")
    risk = Risk(settings.cvar_weight, settings.cvar_alpha)
    return [replace(firm.limited_to(market, settings.units), risk=risk) for firm in firms]


def game(market: Market, settings: Settings, control: Control, route: str = "auto") -> Game:
    return Game(market, firms_of(market, settings), settings.tolerance, control, route)


def baseline_settings(market: Market, settings: Settings) -> Settings:
    """A run whose baseline makes use of a raised time limit says so."""
    plain = settings.at_cost(as_bid=market.observed is not None)
    if market.orders and settings.time_limit is not None:
        return replace(plain, time_limit=max(settings.time_limit, LEAST_SECONDS))
    return replace(plain, gap=_gap_for_comparing(market, plain.gap))


def _gap_for_comparing(market: Market, gap: float) -> float:
    """Commitments of almost equal cost can pay very differently, so a small market's are compared only if exact."""
    return min(gap, Settings().gap) if market.commitment and designs.is_small(market) else gap


def competitive(market: Market, control: Control, method: str = "auto") -> Answer:
    if method == "admm":
        return _by_admm(market, control)
    began = time.perf_counter()
    outcome = clear_at_cost(market, control)
    answer = Answer(outcome, outcome.welfare, outcome.welfare + outcome.cleared.unproven, time.perf_counter() - began)
    return with_commitment_ties(answer, control)


def _by_admm(market: Market, control: Control) -> Answer:
    began = time.perf_counter()
    found = admm.clear(market, control)
    outcome = settlement.settle_energy(market, found.cleared)
    residuals = pl.DataFrame(found.residuals, ["primal_residual", "dual_residual"], orient="row")
    answer = Answer(
        *(
            outcome,
            outcome.welfare,
            max(outcome.welfare + found.duality_gap, outcome.welfare),
            time.perf_counter() - began,
        ),
        tables={"iterations": residuals.with_row_index("iteration", offset=1)},
    )
    if found.converged:
        return answer
    warning = f"ADMM did not converge: supply and demand still differ by up to {found.residuals[-1, 0]:.3g} MW."
    return replace(answer, status="not_converged", warnings=(warning,))


def strategic(
    market: Market, settings: Settings, control: Control, profits_at_cost: Floats, true: Market | None = None
) -> Answer:
    """`profits_at_cost` is what the firm earns in each scenario by offers at cost.

    If the market has rivals' offers in place of their costs, the `true` one gives the welfare of equilibria.
    """
    if settings.strategy == "equilibrium":
        find = with_orders.find_equilibrium if market.orders else find_equilibrium
        return _unless_cut_short(find(replace(game(market, settings, control), true=true), settings), control)
    (firm,) = firms_of(market, settings)
    if settings.strategy == "cost":
        return replayed(market, settings, cost_curves(market, firm.units), control)
    if settings.strategy == "quantity":
        refuse_stores(market, "a firm with --strategy quantity", firm.units)
    if market.orders and settings.markup is None:
        return _against_orders(market, firm, settings, control)
    at_cost = firm.risk.value(profits_at_cost, market.probability)
    if settings.strategy == "markup":
        exact = replace(control, gap=_gap_for_comparing(market, control.gap))
        return with_commitment_ties(best_markup(market, firm, settings, exact), exact, firm)
    if settings.strategy == "quantity":
        return best_quantities(market, firm, settings.method, control, at_cost, settings.quantity_step)
    return best_prices(market, firm, settings.method, control, at_cost)


def _against_orders(market: Market, firm: Firm, settings: Settings, control: Control) -> Answer:
    if settings.strategy == "markup":
        return proposals.best_markup_against_orders(market, firm, settings, control)
    best = (
        proposals.best_quantities_against_orders
        if settings.strategy == "quantity"
        else proposals.best_prices_against_orders
    )
    return best(market, firm, settings.method, control)


def certified(game: Game, offers: Offers) -> Answer:
    check = with_orders.check_offers if game.market.orders else check_offers
    return _unless_cut_short(check(game, offers), game.control).with_routes(game.control.routes)


def _unless_cut_short(answer: Answer, control: Control) -> Answer:
    """With orders an equilibrium is `feasible` if no firm was found to gain. That takes a search that has ended."""
    if answer.status != "feasible" or not (control.stopped or control.ran_out.is_set()):
        return answer
    warning = "The search for other offers stopped before its end, so a firm may well gain by them."
    return replace(answer, status="time_limit", warnings=(*answer.warnings, warning))


def replayed(market: Market, settings: Settings, offers: Offers, control: Control) -> Answer:
    """The plain market on given offers. Its objective is what they earn."""
    began = time.perf_counter()
    control = replace(control, gap=_gap_for_comparing(market, control.gap))
    outcome = clear_market(market, control, offers)
    profit = outcome.profit(offers.units)
    value = Risk(settings.cvar_weight, settings.cvar_alpha).value(
        outcome.scenario_profit(offers.units), market.probability
    )
    bound = math.inf if market.orders and outcome.cleared.unproven else value
    answer = Answer(outcome, value, bound, time.perf_counter() - began, offers, profit)
    return with_commitment_ties(answer, control).with_routes(control.routes)
