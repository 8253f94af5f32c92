"""The routes from stored lists to estimates, one for each method."""
