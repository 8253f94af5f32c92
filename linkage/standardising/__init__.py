"""One spelling for each value. An empty result is a missing value."""
