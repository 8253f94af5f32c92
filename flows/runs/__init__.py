"""Run folders: writing one, and finding, comparing, repeating and purging those that exist."""
