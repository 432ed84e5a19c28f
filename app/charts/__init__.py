"""The app's charts, as functions that return Altair charts. Most take a `Run`.

Who: ranking, concentration, residual_supply. When: prices, gain, price_rise, calendar, published_prices.
How: merit_order, offer_curves, schedule, profit_curve. Where: network, prices_by_bus.
Who pays: waterfall, consumers, rivals, technologies. Risk: distribution, frontier. Others: structures, sweep.
What was offered: observed_prices, observed_offers, observed_shares.
"""

from pricemaker.app.charts.curves import merit_order, offer_curves, profit_curve, schedule
from pricemaker.app.charts.observed import observed_offers, observed_prices, observed_shares
from pricemaker.app.charts.owners import concentration, ranking, residual_supply, structures
from pricemaker.app.charts.payers import consumers, rivals, technologies, waterfall
from pricemaker.app.charts.places import network, prices_by_bus
from pricemaker.app.charts.studies import distribution, frontier, sweep
from pricemaker.app.charts.times import calendar, gain, price_rise, prices, published_prices

__all__ = [
    "calendar",
    "concentration",
    "consumers",
    "distribution",
    "frontier",
    "gain",
    "merit_order",
    "network",
    "observed_offers",
    "observed_prices",
    "observed_shares",
    "offer_curves",
    "price_rise",
    "prices",
    "prices_by_bus",
    "profit_curve",
    "published_prices",
    "ranking",
    "residual_supply",
    "rivals",
    "schedule",
    "structures",
    "sweep",
    "technologies",
    "waterfall",
]
