"""Counts and arrays in, estimates out. Pure functions and frozen results; nothing opens a file.

`linkage_free` estimates from comparison patterns. `links` is what any comparing of records ends in,
and `people` turns links into people and capture tables. `multiple_systems` estimates from those
tables, with the models of `loglinear` and `covariates`. `coverage_model` estimates from the people
and their covariates. `census` turns estimates into coverage.

All return the types of `result`, and `thresholds` holds the limits that set a status. `steps` is
how a method hands out its work.
"""
