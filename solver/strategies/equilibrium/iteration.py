"""Look for equilibria by letting the firms answer each other in turn."""

from collections import deque
from dataclasses import replace

import numpy as np
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.offers import Offers
from pricemaker.solver.strategies.equilibrium.game import Certificate, Game, relative_gain
from pricemaker.solver.strategies.firm import Answer
from pricemaker.solver.strategies.trials import clear_market, periods_are_apart

_MOST_ROUNDS = 8


def candidates(game: Game, monopoly: Answer) -> list[Certificate]:
    """One certificate per start: truthful offers with each firm leading, and the joint optimum."""
    assert monopoly.offers is not None
    starts = [(game.truthful, player, f"{firm.name} leads") for player, firm in enumerate(game.firms)]
    starts.append((monopoly.offers, 0, "joint optimum"))
    # With several periods each best response already uses every core.
    control = game.control if game.market.periods == 1 else replace(game.control, workers=1)
    found = control.map(lambda start: _iterate(game, *start), starts)
    return [game.certify(game.truthful, "offers at cost"), *found]


def _iterate(game: Game, offers: Offers, leader: int, origin: str) -> Certificate:
    """Ends where no firm wants to move. In a cycle, the point whose mover gained least stands for it."""
    count, seen, visited = len(game.firms), set[bytes](), list[tuple[float, Offers]]()
    turns, content = deque((leader + np.arange(count)) % count), 0
    outcome = clear_market(game.market, game.control, offers)
    for _ in range(_MOST_ROUNDS * count):
        if content == count or game.control.stopped:
            break
        player = int(turns[0])
        turns.rotate(-1)
        firm, response = game.firms[player], game.best_response(player, offers)
        assert response.verified_profit is not None
        if relative_gain(response.verified_profit, firm.value(outcome)) <= game.tolerance / 2:
            content += 1
            continue
        visited.append((float(relative_gain(response.bound, firm.value(outcome))), offers))
        offers, content = _adopted(game, player, offers, outcome, response), 1
        outcome = clear_market(game.market, game.control, offers)
        # Undercutting by a hair changes nothing that matters, and counts as a repeat.
        state = np.round(np.concatenate([[player], outcome.price.ravel(), outcome.output.ravel()]), 1) + 0.0
        if state.tobytes() in seen:
            break
        seen.add(state.tobytes())
        game.control.report(lambda firm=firm: f"{origin}: {firm.name} has moved")  # type: ignore[misc]
    if content < count and visited and not game.control.stopped:
        offers = min(visited, key=lambda entry: entry[0])[1]
    return game.certify(offers, origin)


def _adopted(game: Game, player: int, offers: Offers, outcome: Outcome, response: Answer) -> Offers:
    """The firm changes its offers only in the periods where that pays, so that settled periods stay settled."""
    assert response.offers is not None
    firm, moves = game.firms[player], np.ones(game.market.periods, bool)
    if periods_are_apart(game.market):
        now, then = (result.period_profit(firm.units) for result in (outcome, response.outcome))
        gains = relative_gain(then, now) > game.tolerance / 4
        moves = gains if gains.any() else moves
    kept = offers[~(firm.units[offers.unit] & moves[offers.period])]
    return Offers.joined([kept, response.offers[moves[response.offers.period]]])
