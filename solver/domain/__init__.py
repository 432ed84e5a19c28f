"""Plain typed values: a market's data, its network, offers, risk and a solve's settings."""
