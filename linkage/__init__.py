"""Records in, counts out: reading, standardising, strata, comparing and counting."""
