"""Hold each route to brute force, on markets at the edge of its condition.

    python tests/edge_hunt.py [SEEDS [PART OF A NAME [buying]]]

With `buying`, the firms own some of the loads.
The tests run the first few seeds. This prints every fault, and how often an unproven answer fell short.
"""

import sys
import time
import zlib
from dataclasses import dataclass, field, replace

import brute_force
import numpy as np
from edge_markets import edge_market, with_buyers
from pricemaker.solver.clearing import auction, designs
from pricemaker.solver.clearing.auction import InfeasibleMarketError
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.routes import asking_for
from pricemaker.solver.strategies.agreement import REACH
from pricemaker.solver.strategies.markup.strategy import markup_line
from pricemaker.solver.strategies.price import auto, own_limits
from pricemaker.solver.strategies.trials import clear_market
from pricemaker.solver.studies import engine, facing
from pricemaker.solver.studies.market_run import solve_market

SHAPES, DRAWS_PER_SHAPE, SECONDS = 10, 20, 20


@dataclass(frozen=True)
class Edge:
    route: str
    features: str
    options: dict = field(default_factory=dict)
    # Routes to ask for besides.
    asked: tuple = ()


PRICE, QUANTITY, MARKUP = ({"strategy": strategy, "firm": "F"} for strategy in ("price", "quantity", "markup"))
EQUILIBRIUM = {"strategy": "equilibrium", "firm": ["F", "R"]}
TEXTBOOK, STAGES, COMMITMENT = {"method": "textbook"}, {"market": "two-stage"}, {"market": "commitment"}
CVAR, ONE_UNIT = {"cvar_weight": 0.5, "cvar_alpha": 0.6}, {"unit": "u0"}
EDGES = {
    "lazy limits": Edge("lazy limits", "lines periods? shared_limit?", PRICE),
    "whole LP": Edge("whole LP", "link? scenarios? shared_limit?", PRICE | ONE_UNIT),
    "residual demand": Edge("residual demand", "own_ramps? wide_lines? scenarios?", PRICE),
    "longest path": Edge("longest path", "scenarios own_ramps?", PRICE),
    "two zones": Edge("two zones", "link own_ramps?", PRICE),
    "price tree": Edge("price tree", "lines own_ramps?", PRICE),
    "local search": Edge("local search", "own_ramps rival_ramps? own_store? lines?", PRICE),
    "scenarios apart": Edge("scenarios apart", "scenarios lines?", PRICE, ("price tree",)),
    "price tree, then MPEC": Edge("price tree, then MPEC", "lines own_ramps?", PRICE),
    "local search, then MPEC": Edge("local search, then MPEC", "own_ramps? rival_ramps own_store? link?", PRICE),
    "MPEC, ramps": Edge("MPEC in merit orders", "own_ramps rival_ramps valley?", PRICE),
    "MPEC, storage": Edge("MPEC in merit orders", "own_store rival_ramps? link?", PRICE),
    "MPEC, shared limit": Edge("MPEC in merit orders", "shared_limit periods? lines?", PRICE),
    "textbook MPEC": Edge("textbook MPEC", "own_ramps? rival_ramps? own_store? valley?", PRICE | TEXTBOOK),
    "own limits priced": Edge("own limits priced", "own_ramps rival_ramps valley", PRICE),
    "idle ramps dropped": Edge("idle ramps dropped", "slow_rival own_ramps? wide_lines?", PRICE),
    "CVaR reweighting": Edge("CVaR reweighting", "scenarios periods? link?", PRICE | CVAR),
    "two stages, textbook MPEC": Edge("textbook MPEC", "stages", PRICE | STAGES | TEXTBOOK),
    "two-stage MPEC": Edge("two-stage MPEC", "stages lines?", PRICE | STAGES),
    "two stages, MPEC in merit orders": Edge(
        "MPEC in merit orders", "stages shared_limit?", PRICE | STAGES | {"gap": 0.01}
    ),
    "profit profile": Edge("profit profile", "scenarios? periods? wide_lines?", QUANTITY | ONE_UNIT),
    "profit profile, CVaR": Edge("profit profile", "scenarios periods", QUANTITY | ONE_UNIT | CVAR),
    "withholding as a price": Edge("withholding as a price", "lines own_ramps? rival_ramps?", QUANTITY),
    "quantities, textbook MPEC": Edge("textbook MPEC", "own_ramps? rival_ramps? link?", QUANTITY | TEXTBOOK),
    "corners of one cap": Edge("corners of one cap", "lines scenarios?", QUANTITY | ONE_UNIT),
    "quantities, two-stage MPEC": Edge("two-stage MPEC", "stages lines?", QUANTITY | STAGES),
    "quantities, part by part": Edge("part by part", "own_ramps? rival_ramps? shared_limit?", QUANTITY),
    "quantities, MPEC": Edge("MPEC in merit orders", "lines shared_limit? scenarios?", QUANTITY),
    "grid of clearings": Edge("grid of clearings", "stages", QUANTITY | STAGES | CVAR),
    "given multiplier": Edge("given multiplier", "shared_limit? own_ramps?", MARKUP | {"markup": 3}),
    "penalised model": Edge("penalised model", "commitment", MARKUP | COMMITMENT | TEXTBOOK | {"markup_step": 1}),
    "profit curve": Edge("profit curve", "shared_limit? lines? own_ramps? rival_ramps? own_store?", MARKUP),
    "profit curve, two stages": Edge("profit curve", "stages shared_limit?", MARKUP | STAGES),
    "profit curve, commitment": Edge("commitment MILP", "commitment shared_limit? link?", MARKUP | COMMITMENT),
    "grid of multipliers": Edge(
        "grid of multipliers", "shared_limit?", MARKUP | {"method": "grid", "markup_step": 0.5}
    ),
    "best responses in turn": Edge("best responses in turn", "own_ramps? rival_ramps? link?", EQUILIBRIUM),
    "textbook EPEC": Edge("textbook EPEC", "link?", EQUILIBRIUM | TEXTBOOK | {"multiplier": [10.0]}),
}


# So few markets take these, that a quick plan picks them out.
RARE = ("longest path", "scenarios apart", "own limits priced", "idle ramps dropped")


@dataclass(frozen=True)
class Finding:
    faults: list
    # What brute force earned beyond an answer that makes no claim to be best, as a part of its profit.
    shortfall: float = 0.0


def solved(name, seed, buying=False):
    """The first market of this seed that clears at cost and takes the route, with its settings and answer."""
    edge, key = EDGES[name], zlib.crc32(name.encode())
    for draw in range(SHAPES * DRAWS_PER_SHAPE):
        shape = np.random.default_rng([key, (seed + draw // DRAWS_PER_SHAPE) % SHAPES])
        market, limits = edge_market(shape, np.random.default_rng([key, seed, draw]), edge.features)
        if buying:
            market, limits["pass_through"] = with_buyers(market, np.random.default_rng([key, seed, draw, 1]))
        settings = Settings.of(**edge.options, **limits, time_limit=SECONDS)
        try:
            with asking_for(edge.route, *edge.asked):
                if edge.route in RARE and not _plan_takes(edge.route, market, settings):
                    continue
                answer = solve_market(market, settings, lambda asked: engine.control_for(asked, workers=1)).answer
        except InfeasibleMarketError:
            if not _clears(market):
                continue
            raise
        if edge.route in answer.tables["route_counts"]["route"]:
            return answer.outcome.market, settings, answer
    raise AssertionError(f"no market takes the route {edge.route}")


def hunt(name, seed, buying=False):
    market, settings, answer = solved(name, seed, buying)
    rng, firms = np.random.default_rng(seed), engine.firms_of(market, settings)
    faults = [text for text in answer.warnings if "bound is dropped" in text]
    faults += _unlike_the_offers(market, firms, answer)
    if settings.strategy == "equilibrium":
        return Finding(faults + _deviations(engine.game(market, settings, Control()), answer, rng))
    if settings.markup is not None:
        return Finding(faults)
    if settings.strategy == "markup":
        found = brute_force.best_markup(markup_line(market, firms[0], settings), rng)
    else:
        search = brute_force.best_prices if settings.strategy == "price" else brute_force.best_quantities
        found = search(market, firms[0], rng)
    if _exceeds(found, answer.bound):
        faults.append(f"brute force earns {found:,.3f}, over the bound of {answer.bound:,.3f}")
    return Finding(faults, max(found - answer.objective, 0) / max(abs(found), 100))


def _plan_takes(route, market, settings):
    (firm,), control = engine.firms_of(market, settings), Control(workers=1)
    if auction.cheapest_dispatch(designs.build(market), control) is None:
        return False
    baseline = facing.Baseline.of(clear_market(market, control), [firm], 0.0)
    market = facing.market_for(market, settings, baseline)
    plan = auto.best_plan(market, firm, control)
    return (
        own_limits.passes_range(market, firm, plan) if route == "own limits priced" else route in control.routes.counts
    )


def _clears(market):
    try:
        return bool(clear_market(market, Control()))
    except InfeasibleMarketError:
        return False


def _exceeds(found, bound):
    return found > bound + 1e-5 * abs(bound) + 1e-3


def _unlike_the_offers(market, firms, answer):
    """The stored offers keep to floor and cap, and the stored outcome is what the plain market makes of them."""
    offers, faults = answer.offers, []
    lowest, highest = replace(firms[0], active=offers.units).offer_range(offers.true_cost(market), offers.unit)
    if offers.times_cost is None and ((offers.price < lowest - 1e-6) | (offers.price > highest + 1e-6)).any():
        faults.append("an offer passes the floor or cap")
    again = clear_market(market, Control(workers=1), offers)
    for figure in ("price", "output", "consumption"):
        if (differs := np.abs(getattr(again, figure) - getattr(answer.outcome, figure)).max()) > REACH:
            faults.append(f"the stored {figure} differs by {differs:,.3f} from that of the offers")
    return faults


def _deviations(game, answer, rng):
    faults = []
    for player, (name, profit, bound) in enumerate(answer.tables["gains"].rows()):
        facing = game.others(player, answer.offers).submitted(game.market)
        found = brute_force.best_prices(facing, game.firms[player], rng)
        if bound is not None and _exceeds(found, bound):
            faults.append(f"{name} earns {found:,.3f}, over its best response of {bound:,.3f}")
        if answer.status == "equilibrium" and _exceeds(found, profit + game.tolerance * max(abs(profit), 10)):
            faults.append(f"{name} earns {found:,.3f} by leaving an equilibrium of {profit:,.3f}")
    return faults


def main(seeds=200, only="", buying=""):
    failed = False
    for name in (name for name in EDGES if only in name):
        began = time.perf_counter()
        by_shape = sorted(range(int(seeds)), key=lambda seed: seed % SHAPES)
        findings = {seed: hunt(name, seed, bool(buying)) for seed in by_shape}
        for seed, finding in findings.items():
            for fault in finding.faults:
                failed = True
                print(f"  {name}, seed {seed}: {fault}")
        short = {seed: round(finding.shortfall, 3) for seed, finding in findings.items() if finding.shortfall > 2e-3}
        print(
            f"{name}: {seeds} seeds in {time.perf_counter() - began:.0f} s, short of brute force in {short}", flush=True
        )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
