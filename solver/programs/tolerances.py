"""The tolerances that several modules share. One that serves a single method stands at the top of its module."""

# A quantity this close to a limit is at it, and prices this close are one. Offers are shaded by far more.
MW_TOLERANCE = 1e-6
PRICE_TOLERANCE = 1e-6
# A profit must be higher by this much to count as better, so that noise never picks the answer.
MONEY_TOLERANCE = 1e-6
# How far HiGHS may miss a bound or a cost, and so how far anything read off its solution may be out.
SOLVER_TOLERANCE = 1e-7
# What floating point leaves in a sum of MW, prices or money; and the same as a part of a large sum.
ROUNDING = 1e-9
RELATIVE_ROUNDING = 1e-9
# Sums of the same few terms, worked out without a solver, agree to this part.
SAME_SUM = 1e-10
# A smaller factor is a zero that rounding has spoilt. Kept, it would make a sparse matrix dense.
MATRIX_NOISE = 1e-11
# Keeps a divisor from being zero, and changes no other.
NEVER_ZERO = 1e-300
# The relative gap that counts as exact unless the user says otherwise, and the least that rounding lets one prove.
DEFAULT_GAP = 1e-6
LEAST_GAP = 1e-8
# An answer that exceeds its bound by this part shows a fault in the bound, and not noise.
BOUND_BEATEN = 1e-5
# In money. A commitment this near to the cheapest is the cheapest.
EXACT_COMMITMENT = 1e-3
# Per MWh: how far from a price a starting offer goes, so that it wins or loses the tie.
STARTING_MARGIN = 1e-4
