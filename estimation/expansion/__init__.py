"""From the areas that a survey sampled to the whole census.

`ratio` does it by a ratio for each post-stratum, and `weighting` by a weight for each census
record. `areas` has what both need: the bootstrap of areas, and the checks of the sample. With no
survey there is nothing to expand, and `whole_lists` only counts and weights the lists' records.
"""
