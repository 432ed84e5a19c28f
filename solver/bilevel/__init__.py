"""The conditions under which a dispatch and its prices clear a market, derived from the market's LP."""
