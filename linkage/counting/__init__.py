"""Exact pattern counts over all pairs of a block, without holding the pairs."""
