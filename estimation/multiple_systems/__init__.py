"""The population size from a capture table, by any estimator.

`strata` is the way in, and `method` holds the settings. `by_model` gives the log-linear estimate,
with `resampling`; `by_formula` gives those of `closed_form`. `checks` and `link_checks` set the
status, and `simulation` draws tables.
"""
