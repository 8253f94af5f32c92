"""Poisson log-linear models of a capture table: fitting, correcting and choosing them."""
