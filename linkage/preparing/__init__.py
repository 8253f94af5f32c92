"""From stored text to coded records in strata, with an account of every row."""
