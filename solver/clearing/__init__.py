"""Solving a market, pricing it and settling it. Knows no strategy."""
