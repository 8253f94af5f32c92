"""The commands that go from lists to an estimate."""

import json
import shlex
import sys
from pathlib import Path

import click

from flows.cli.group import (
    EXIT_NOT_USABLE,
    PATH,
    json_option,
    main,
    out_option,
    set_option,
)


@main.command()
@click.argument("folder", metavar="DIR", type=PATH)
def example(folder: Path) -> None:
    """Write simulated lists, their true size and a config."""
    from flows.example import TRUE_SIZE, write_example

    write_example(folder)
    click.echo(f"Wrote lists of a simulated population of {TRUE_SIZE:,} to {folder}. Next:")
    click.echo(f"  darkfigure run {shlex.quote((folder / 'census.toml').as_posix())}")


@main.command()
@click.argument("files", metavar="FILE...", type=PATH, nargs=-1, required=True)
@click.option(
    "--out",
    type=PATH,
    default="darkfigure.toml",
    show_default=True,
    metavar="CONFIG",
    help="The config to write. It must not exist yet.",
)
def init(files: tuple[Path, ...], out: Path) -> None:
    """Draft a commented config for some lists.

    Each FILE is one list of people. For a capture table, print the command that estimates from it.
    """
    from flows.drafting.method import draft

    click.echo(draft(files, out))


@main.command()
@click.argument("config", type=PATH)
@json_option
@set_option
def check(config: Path, as_json: bool, overrides: tuple[str, ...]) -> None:
    """Read and profile CONFIG's lists; estimate nothing."""
    from flows.checking import check_config
    from flows.config.loading import load_config
    from flows.terminal.profile import print_profile

    profile = check_config(load_config(config, overrides))
    if as_json:
        click.echo(json.dumps(profile, indent=1))
    else:
        print_profile(profile)


@main.command()
@click.argument("config", type=PATH)
@out_option
@click.option("--direct", is_flag=True, help="Run without Prefect; the estimates are the same.")
@json_option
@set_option
def run(config: Path, out: Path, direct: bool, as_json: bool, overrides: tuple[str, ...]) -> None:
    """Estimate the population from the lists that CONFIG names."""
    from flows.cli.rehearsal import rehearsing
    from flows.config.loading import load_config
    from flows.engines.cluster import direct_engine
    from flows.orchestration.launch import run_with_prefect
    from flows.runs.archive import RESULT
    from flows.runs.origin import Origin
    from flows.runs.running import run_config
    from flows.terminal.summary import print_summary, progress_bars

    settings = load_config(config, overrides)
    with progress_bars() as progress:
        if direct:
            with direct_engine(settings.execution, progress) as engine:
                finished = run_config(settings, out, engine, Origin.of(config, overrides))
        else:
            with rehearsing(settings):
                finished = run_with_prefect(config, out, overrides, progress)
    if as_json:
        click.echo((finished.folder / RESULT).read_text(encoding="utf-8"), nl=False)
    else:
        print_summary(finished.result, settings.true_size)
    click.echo(f"Written to {out / finished.folder.name}", err=as_json)
    sys.exit(0 if finished.result.usable else EXIT_NOT_USABLE)
