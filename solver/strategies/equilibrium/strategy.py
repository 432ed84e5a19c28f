"""From candidates to an answer: the chosen equilibrium, or the point of least gain."""

import time

import numpy as np
import polars as pl
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.domain.settings import Settings
from pricemaker.solver.programs import time_shares
from pricemaker.solver.strategies.equilibrium import iteration, stationary
from pricemaker.solver.strategies.equilibrium.game import Certificate, Game
from pricemaker.solver.strategies.firm import Answer
from pricemaker.solver.strategies.price.any_market import best_prices
from pricemaker.solver.strategies.trials import clear_market


def find_equilibrium(game: Game, settings: Settings) -> Answer:
    began, market = time.perf_counter(), game.market
    monopoly = best_prices(market, game.cartel, "auto", game.control.for_share(time_shares.MONOPOLY), -np.inf)
    candidates = []
    if settings.method == "textbook":
        game.control.routes.note("textbook EPEC")
        candidates = stationary.candidates(game, settings.multipliers or stationary.MULTIPLIERS, settings.select)
        found = [certificate for candidate in candidates for certificate in candidate.certificates]
        found = found or [game.certify(game.truthful, "offers at cost")]
    else:
        game.control.routes.note("best responses in turn")
        found = iteration.candidates(game, monopoly)
    equilibria = _distinct(game, [point for point in found if game.holds(point)])

    def merit(point: Certificate) -> float:
        return game.welfare(point.outcome) if settings.select == "welfare" else float(point.profit.sum())

    chosen = max(equilibria, key=merit) if equilibria else min(found, key=lambda point: point.largest_gain)
    seconds = time.perf_counter() - began

    ends = {"competition": clear_market(market, game.control), "monopoly": monopoly.outcome}
    rows = [_row(game, kind, 0, outcome, None, False) for kind, outcome in ends.items()]
    rows += [
        _row(game, "equilibrium", n, point.outcome, point.origin, point is chosen) | {"largest_gain": point.gain.max()}
        for n, point in enumerate(equilibria, 1)
    ]
    rows += [_candidate_row(game, number, candidate) for number, candidate in enumerate(candidates, 1)]
    tables = {"equilibria": pl.DataFrame(rows)}
    if equilibria:
        each = (point.offers.frame(market).with_columns(number=n) for n, point in enumerate(equilibria, 1))
        tables["equilibrium_offers"] = pl.concat(each).drop("cost")
    return _answer(game, chosen, seconds, tables)


def check_offers(game: Game, offers: Offers) -> Answer:
    began = time.perf_counter()
    certificate = game.certify(offers, "given")
    return _answer(game, certificate, time.perf_counter() - began, {})


def _answer(game: Game, point: Certificate, seconds: float, tables: dict[str, pl.DataFrame]) -> Answer:
    total, names = float(point.profit.sum()), [firm.name for firm in game.firms]
    verified = clear_market(game.market, game.control, point.offers).profit(game.units)
    cut_short = not point.proven and (game.control.stopped or game.control.ran_out.is_set())
    status = "equilibrium" if game.holds(point) else "time_limit" if cut_short else "no_equilibrium"
    warnings = []
    if not game.holds(point):
        mover = int(point.gain.argmax())
        could = "could gain" if point.proven else "might gain up to"
        gain = f"{could} {point.gain[mover]:,.2f}" if point.gain[mover] < np.inf else "might gain any amount"
        warnings.append(f"This is no proven equilibrium: {names[mover]} {gain} by other offers.")
    gains = pl.DataFrame(
        {"firm": names, "profit": point.profit, "best_response_profit": np.maximum(point.best_response, point.profit)}
    )
    gains = gains.with_columns(pl.col("best_response_profit").replace(np.inf, None))
    # The bound is the sum of the best responses, so the run's gap is the firms' joint gain.
    bound = total + float(point.gain.sum())
    return Answer(
        point.outcome,
        total,
        bound,
        seconds,
        point.offers,
        verified,
        point.assumed,
        tuple(warnings),
        status,
        tables | {"gains": gains},
    )


def _distinct(game: Game, points: list[Certificate]) -> list[Certificate]:
    """Points that pay every firm and society the same count as one, and the surest of them stands for it."""
    kept: list[Certificate] = []
    for point in sorted(points, key=lambda point: (not point.plain, point.largest_gain)):
        figures = [np.append(other.profit, other.outcome.welfare) for other in (point, *kept)]
        if not any(np.allclose(figures[0], other, rtol=2 * game.tolerance, atol=0.01) for other in figures[1:]):
            kept.append(point)
    return sorted(kept, key=lambda point: -game.welfare(point.outcome))


def _candidate_row(game: Game, number: int, candidate: stationary.Candidate) -> dict[str, object]:
    """With the largest gain from the point itself, under those of its offers that hold it best."""
    profit = np.array([firm.value(candidate.outcome) for firm in game.firms])
    gain = min(float((tried.best_response - profit).max(initial=0)) for tried in candidate.certificates)
    row = _row(game, "candidate", number, candidate.outcome, candidate.certificates[0].origin, False)
    return row | {"multiplier": candidate.multiplier, "largest_gain": gain if gain < np.inf else None}


def _row(game: Game, kind: str, number: int, outcome: Outcome, origin: str | None, chosen: bool) -> dict[str, object]:
    figures = {"total_profit": outcome.profit(game.units), "welfare": game.welfare(outcome)}
    return {"kind": kind, "number": number, "origin": origin, "chosen": chosen} | figures
