"""Files and DataFrames into DuckDB, every value as text."""
