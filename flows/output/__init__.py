"""Estimates as tables, CSV and words, for the terminal, the report and the run folder alike."""
