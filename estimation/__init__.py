"""Counts in, estimates out. Pure functions and frozen results; nothing here opens a file.

`linkage_free` estimates from comparison patterns. `multiple_systems` estimates from capture tables,
with the models of `loglinear` and `covariates`. `census` turns estimates into coverage. All return
the types of `result`, and `thresholds` holds the limits that set a status.
"""
