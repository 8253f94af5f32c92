"""The population size from a capture table, by any estimator."""
