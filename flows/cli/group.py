"""What all commands share: common options, messages and exit codes."""

import atexit
import gc
import io
import sys
from pathlib import Path
from typing import Any

import click

from estimation.errors import InputError
from flows.faults import Fault, contained

EXIT_FAULT, EXIT_BAD_INPUT, EXIT_NOT_USABLE = 1, 2, 3
PATH = click.Path(path_type=Path)
out_option = click.option(
    "--out",
    type=PATH,
    default="runs",
    show_default=True,
    metavar="DIR",
    help="Where runs are kept.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print only a JSON document.")
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change one config key, as in linkage_free.bootstrap=0. May be repeated.",
)


class _Commands(click.Group):
    """Gives every command the same messages and exit codes."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with contained():
                try:
                    return super().invoke(ctx)
                except (click.ClickException, click.exceptions.Exit, click.Abort) as signal:
                    for_click = signal
        except (InputError, Fault) as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAULT)
        raise for_click


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="darkfigure")
def main() -> None:
    """Estimate the size of a population that several incomplete lists each partly cover.

    \b
    Exit codes: 0 done; 1 a fault of the program or the machine; 2 bad input;
    3 done and written, but a total is unreliable or not estimable.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # The libraries make a great many lasting objects, which are not worth searching for cycles.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
