"""Strategies in an auction with orders: plan with the orders frozen, and believe only the whole auction."""
