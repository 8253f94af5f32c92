"""What a run leaves behind: the terminal summary and the run folder."""
