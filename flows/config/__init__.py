"""What a run is told: the settings, and how they are read from TOML."""
