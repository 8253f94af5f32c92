"""The model `auto`: one partner for each record, dependent fields, and shared parameters.

docs/auto.md states the model. `fitting` is its core; `classes`, `match_model` and `matching` are
its three parts; `strata`, `uncertainty` and `checks` turn a fit into estimates.
"""
