"""A run's figures, fit and rankings, as commands and pages read them."""
