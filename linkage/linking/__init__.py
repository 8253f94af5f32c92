"""Deterministic linkage: records into people, and people into capture tables."""
