"""The `darkfigure` command. Each command imports what it needs, so that --help is instant."""

from flows.cli import estimating, operating, tables
from flows.cli.group import main

__all__ = ["estimating", "main", "operating", "tables"]
