"""How two values of a field compare. Work is done on distinct values, never on records."""
