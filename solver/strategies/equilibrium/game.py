"""The game among firms that set offer prices, and the certificate of a point in it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from pricemaker.solver.clearing import designs
from pricemaker.solver.clearing.outcome import Outcome
from pricemaker.solver.domain.market import Market
from pricemaker.solver.domain.offers import Offers, cost_curves
from pricemaker.solver.programs.arrays import Bools, Floats
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.tolerances import LEAST_GAP
from pricemaker.solver.strategies.agreement import reported
from pricemaker.solver.strategies.firm import Answer, Firm
from pricemaker.solver.strategies.price.any_market import best_prices
from pricemaker.solver.strategies.trials import clear_market

# Shading costs its firm this much per MWh, which would otherwise show up as a gain.
_MARGIN = 2e-4
# Gains are measured against the firm's profit, but against no less than this.
_LEAST_PROFIT = 10.0


@dataclass(frozen=True)
class Certificate:
    """Every firm's profit in an outcome of some offers, and the most that it could earn by other offers."""

    offers: Offers
    outcome: Outcome
    profit: Floats
    best_response: Floats
    # Whether each best response was solved to optimality. If not, it is only an upper bound.
    proven: bool
    origin: str
    # Whether the outcome is what the plain market gives, with no tie going the firms' way.
    plain: bool
    # Whether any best response rests on assumed bounds on the duals.
    assumed: bool = False

    @property
    def gain(self) -> Floats:
        return np.maximum(self.best_response - self.profit, 0)

    @property
    def largest_gain(self) -> float:
        return float(relative_gain(self.best_response, self.profit).max())


def relative_gain(best_response: Floats | float, profit: Floats | float) -> Floats:
    return np.asarray((best_response - profit) / np.maximum(np.abs(profit), _LEAST_PROFIT))


@dataclass(frozen=True)
class Game:
    market: Market
    firms: Sequence[Firm]
    tolerance: float
    control: Control
    # The route by which best responses are found.
    method: str = "auto"
    _responses: dict[tuple[int, bytes], Answer] = field(default_factory=dict)
    # With everyone's true costs, if `market` has the other owners' offers in their place.
    true: Market | None = None

    @cached_property
    def units(self) -> Bools:
        return np.asarray(np.any([firm.units for firm in self.firms], axis=0))

    @cached_property
    def cartel(self) -> Firm:
        active = np.any([firm.active for firm in self.firms], axis=0)
        return replace(self.firms[0], units=self.units, active=np.asarray(active), margin=_MARGIN)

    @cached_property
    def truthful(self) -> Offers:
        return cost_curves(self.market, self.units)

    def welfare(self, outcome: Outcome) -> float:
        return (outcome if self.true is None else designs.settle(self.true, outcome.cleared)).welfare

    def others(self, player: int, offers: Offers) -> Offers:
        units = self.firms[player].units
        return replace(offers[~units[offers.unit]], units=self.units & ~units)

    def best_response(self, player: int, offers: Offers) -> Answer:
        """Against the others' offers, with ties going the deviating firm's way."""
        firm, others = self.firms[player], self.others(player, offers)
        key = (
            player,
            b"".join(array.tobytes() for array in (others.curve, others.quantity, others.price, others.multiple)),
        )
        if key not in self._responses:
            facing = others.submitted(self.market)
            self._responses[key] = best_prices(
                facing, replace(firm, margin=_MARGIN), self.method, self.control, -np.inf
            )
        return self._responses[key]

    def certify(self, offers: Offers, origin: str, claimed: Outcome | None = None) -> Certificate:
        """The outcome is the plain market's, or a `claimed` one that the offers bring about."""
        responses = [self.best_response(player, offers) for player in range(len(self.firms))]
        best = np.array([response.bound for response in responses])
        proven = all(
            r.bound - r.objective <= max(self.control.gap, LEAST_GAP) * max(abs(r.objective), 1) for r in responses
        )
        actual = clear_market(self.market, self.control, offers)
        outcome = reported(self.cartel, actual, claimed)
        profit = np.array([firm.value(outcome) for firm in self.firms])
        assumed = any(response.assumed for response in responses)
        return Certificate(offers, outcome, profit, best, proven, origin, outcome is actual, assumed)

    def holds(self, certificate: Certificate) -> bool:
        return certificate.largest_gain <= self.tolerance
