"""One multiplier on a firm's costs (Ye et al. 2019)."""
