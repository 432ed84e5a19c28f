"""Great Expectations suites over a warehouse's inputs and results."""

from pricemaker.expectations.report import Outcome, Report
from pricemaker.expectations.runner import check

__all__ = ["Outcome", "Report", "check"]
