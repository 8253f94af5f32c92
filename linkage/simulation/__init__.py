"""Simulated lists of a population whose size is known."""

from linkage.simulation.lists import simulate_lists

__all__ = ["simulate_lists"]
