"""The `darkfigure` command. Each command imports what it needs, so that --help is instant."""

import io
import shlex
import sys
from pathlib import Path
from typing import Any

import click

from estimation.errors import InputError
from flows.faults import Fault, contained

EXIT_FAULT, EXIT_BAD_INPUT, EXIT_NOT_USABLE = 1, 2, 3

_PATH = click.Path(path_type=Path)
_out = click.option(
    "--out",
    type=_PATH,
    default="runs",
    show_default=True,
    metavar="DIR",
    help="Where runs are kept.",
)
_json = click.option("--json", "as_json", is_flag=True, help="Print only the result document.")
_set = click.option(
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


@main.command()
@click.argument("folder", metavar="DIR", type=_PATH)
def example(folder: Path) -> None:
    """Write simulated lists, their true size and a config."""
    from flows.example import TRUE_SIZE, write_example

    write_example(folder)
    click.echo(f"Wrote lists of a simulated population of {TRUE_SIZE:,} to {folder}. Next:")
    click.echo(f"  darkfigure run {shlex.quote((folder / 'census.toml').as_posix())}")


@main.command()
@click.argument("config", type=_PATH)
@_out
@click.option("--direct", is_flag=True, help="Run without Prefect; the estimates are the same.")
@_json
@_set
def run(config: Path, out: Path, direct: bool, as_json: bool, overrides: tuple[str, ...]) -> None:
    """Estimate the population from the lists that CONFIG names."""
    from flows.config.loading import load_config
    from flows.orchestration.engine import Engine
    from flows.orchestration.launch import run_with_prefect
    from flows.output.terminal import print_summary, progress_bars
    from flows.run import run_config

    settings = load_config(config, overrides)
    with progress_bars() as progress:
        if direct:
            finished = run_config(settings, out, Engine(progress))
        else:
            finished = run_with_prefect(config, out, overrides, progress)
    if as_json:
        click.echo(finished.result.to_json())
    else:
        print_summary(finished.result, settings.confidence, settings.true_size)
    click.echo(f"Written to {out / finished.folder.name}", err=as_json)
    sys.exit(0 if finished.result.usable else EXIT_NOT_USABLE)
