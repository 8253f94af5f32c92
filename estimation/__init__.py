"""Counts in, estimates out. Pure functions and frozen results; nothing here opens a file."""
