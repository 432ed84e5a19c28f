"""A firm's best offers in the two-stage market (Tsimopoulos 2020)."""
