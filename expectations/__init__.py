"""Great Expectations suites over a warehouse's inputs and results."""

from pricemaker.expectations.runner import Outcome, Report, check

__all__ = ["Outcome", "Report", "check"]
