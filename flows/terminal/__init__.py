"""What the commands print: a summary, a profile of the lists, and the history of runs."""
