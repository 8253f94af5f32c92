"""Simulated lists of a population whose size is known.

`lists` puts the steps together. `truth` makes the population from `people` and `groups`, `capture`
decides who is on which list, `departed` adds those who have left, and `changes` and `errors` spoil
the records.
"""

from linkage.simulation.lists import simulate_lists

__all__ = ["simulate_lists"]
