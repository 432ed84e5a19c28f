"""The part of the time left that each step may take. What it does not use goes to the steps after it."""

# Turning a plan into verified offers takes this many clearings, but the search keeps most of a short limit.
CLEARINGS_TO_VERIFY, VERIFYING = 3, 2 / 5
# Every part gets a good answer before any gets a proof. A part goes again only with clearly more time than it had.
FIRST_ANSWERS, CLEARLY_MORE = 1 / 2, 1.2
# To prove rivals' ramps idle only saves time later.
SCREENING_RAMPS = 1 / 4
# A risk-neutral solve is one of several: the first gives the bound, and the later ones the plans.
RISK_NEUTRAL = 1 / 3
# Parts that are solved apart under CVaR leave as long for solving them together.
RISK_APART = 1 / 2
# To value the corners of a curve takes as long as to find them.
FINDING_CORNERS = 1 / 2
# The penalised model's starts leave a little for climbing from the best of them.
PENALISED_STARTS = 0.8
# In two stages: markets of a few scenarios, clearing all scenarios on each one's offers, and the search itself,
# which leaves the rest for making the offers tie-safe.
FEW_SCENARIOS, CLEARING_A_START, TWO_STAGE_SEARCH = 0.3, 0.05, 0.9
# Against orders, a plan must leave time to clear the auction on it, and a clearing time for another plan.
AGAINST_ORDERS = 1 / 2
# The joint optimum is only a start for an equilibrium, and a yardstick.
MONOPOLY = 1 / 4
# The EPEC's MILPs leave time for the certificates. Within one, the ideal point and each likely dispatch come first.
EPEC, IDEAL_POINT, LIKELY_DISPATCH = 0.75, 1 / 4, 1 / 2
# In seconds, even without a time limit: caps that are only a start, and a first look among generated offers.
STARTING_CAPS_SECONDS, GENERATED_OFFERS_SECONDS = 1.0, 2.0
# In seconds. A solver would take a limit of zero for none.
LEAST_SLICE = 1e-3
