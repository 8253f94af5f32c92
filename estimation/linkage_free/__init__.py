"""The population size from the comparison patterns of two lists, with no pair classified."""
