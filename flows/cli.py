"""The `darkfigure` command. Each command imports what it needs, so that --help is instant."""

import atexit
import gc
import io
import json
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
_json = click.option("--json", "as_json", is_flag=True, help="Print only a JSON document.")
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
    # The libraries make a great many lasting objects, which are not worth searching for cycles.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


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
@_json
@_set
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
@click.argument("config", type=_PATH)
@_out
@click.option("--direct", is_flag=True, help="Run without Prefect; the estimates are the same.")
@_json
@_set
def run(config: Path, out: Path, direct: bool, as_json: bool, overrides: tuple[str, ...]) -> None:
    """Estimate the population from the lists that CONFIG names."""
    from flows.config.loading import load_config
    from flows.engines.engine import Engine
    from flows.orchestration.launch import run_with_prefect
    from flows.runs.archive import RESULT
    from flows.runs.running import run_config
    from flows.terminal.summary import print_summary, progress_bars

    settings = load_config(config, overrides)
    with progress_bars() as progress:
        if direct:
            finished = run_config(settings, out, Engine(progress))
        else:
            finished = run_with_prefect(config, out, overrides, progress)
    if as_json:
        click.echo((finished.folder / RESULT).read_text(encoding="utf-8"), nl=False)
    else:
        print_summary(finished.result, settings.true_size)
    click.echo(f"Written to {out / finished.folder.name}", err=as_json)
    sys.exit(0 if finished.result.usable else EXIT_NOT_USABLE)


@main.command()
@click.argument("configs", metavar="CONFIG...", type=_PATH, nargs=-1, required=True)
@click.option("--cron", metavar="EXPR", help='A schedule, such as "0 6 1 * *".')
@click.option("--timezone", default="UTC", show_default=True, help="The schedule's time zone.")
@click.option("--port", type=click.IntRange(0, 65535), help="Default: 4200, or any free port.")
@_out
def serve(
    configs: tuple[Path, ...], cron: str | None, timezone: str, port: int | None, out: Path
) -> None:
    """Offer each CONFIG in the Prefect UI, and run it on a schedule."""
    from flows.orchestration.launch import serve_configs

    serve_configs(configs, out, cron, timezone, port, click.echo)


@main.command()
@_out
def runs(out: Path) -> None:
    """List the finished runs."""
    from flows.runs.archive import stored_runs
    from flows.terminal.history import print_runs

    print_runs(stored_runs(out), out)


@main.command()
@click.argument("names", metavar="RUN RUN", nargs=2)
@_out
@_json
def diff(names: tuple[str, str], out: Path, as_json: bool) -> None:
    """Say what changed between two runs, and which strata moved."""
    from flows.runs.archive import find_run
    from flows.runs.comparison import compare_runs
    from flows.terminal.history import print_comparison

    comparison = compare_runs(*(find_run(name, out) for name in names))
    if as_json:
        click.echo(json.dumps(comparison, indent=1))
    else:
        print_comparison(comparison)


@main.command()
@click.argument("name", metavar="RUN")
@_out
@_set
def repeat(name: str, out: Path, overrides: tuple[str, ...]) -> None:
    """Run RUN again from scratch, if its inputs are unchanged."""
    from flows.engines.engine import Engine
    from flows.runs.archive import find_run
    from flows.runs.repeating import repeat_run
    from flows.terminal.summary import progress_bars

    earlier = find_run(name, out)
    with progress_bars() as progress:
        repeated = repeat_run(earlier, out, overrides, Engine(progress))
    click.echo(repeated.summary())
    sys.exit(0 if repeated.usable else EXIT_NOT_USABLE)


@main.command()
@click.option(
    "--older-than",
    "days",
    type=click.FloatRange(0, 1e5),
    required=True,
    metavar="DAYS",
    help="The age from which a run loses its lists.",
)
@_out
def purge(days: float, out: Path) -> None:
    """Remove the personal data of old runs, and the cache. Results stay."""
    from flows.runs import archive

    click.echo(f"Removed the cache, and the lists of {len(archive.purge(out, days)):,} runs.")


@main.command()
@click.argument("file", type=_PATH)
@click.option("--by", multiple=True, metavar="COLUMN", help="A stratum column. May be repeated.")
@click.option("--count", metavar="COLUMN", help="The count column, if it has another name.")
@click.option("--lists", metavar="A,B,...", help="The list columns, if not all others are.")
@click.option("--estimator", metavar="E", help="loglinear (default), sample-coverage, and others.")
@click.option("--model", metavar="M", help='bic (default), aic, saturated, "A*B + C", and others.')
@click.option("--correction", metavar="C", help="chapman (default), none, firth, and others.")
@click.option("--max-order", type=int, metavar="K", help="The most lists in an interaction.")
@click.option("--search", type=click.Choice(["all", "downhill"]), help="Default: all, if feasible.")
@click.option("--starts", type=int, help="Random starts of a downhill search (default 5).")
@click.option("--top", metavar="N|all", help="The models that replicates choose among.")
@click.option("--ranking", type=int, metavar="1|2", help="The degree of the ranking for --top.")
@click.option("--sample-size", type=click.Choice(["cases", "cells"]), help="In the BIC.")
@click.option("--share-model/--no-share-model", default=None, help="One model for all strata.")
@click.option(
    "--coverage-model",
    multiple=True,
    metavar="TERM",
    help='A covariate, such as age, "linear(age)" or "age*sex". May be repeated.',
)
@click.option("--sensitivity", type=float, help="Stretches the plausible range (default 1.5).")
@click.option("--bootstrap", type=int, metavar="B", help="Replicates (default 1000).")
@click.option("--confidence", type=float, default=0.95, help="The intervals' level (0.95).")
@click.option("--seed", type=int, metavar="S", help="Default 1.")
@click.option("--encoding", help="The file's code page, if it is not Unicode.")
@click.option("--delimiter", help="The file's delimiter, if it is unusual.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The counts' decimal mark.")
@click.option("--sheet", help="The sheet of a workbook.")
@click.option("--table", metavar="NAME", help="The table of a database.")
@click.option("--bad-rows", metavar="HOW", help='refuse (default), or "set aside".')
@click.option("--report", type=_PATH, metavar="FILE", help="Also write an HTML report.")
@_json
def table(file: Path, as_json: bool, report: Path | None, **options: Any) -> None:
    """Estimate the population from a capture table.

    FILE has a 0/1 column for each list, and a column called count, freq or n unless each row is
    one person.
    """
    from flows.table import estimate_table, write_report
    from flows.terminal.summary import print_summary

    settings = {name: value for name, value in options.items() if value is not None}
    if settings.get("top", "").isdecimal():
        settings["top"] = int(settings["top"])
    if "lists" in settings:
        settings["lists"] = settings["lists"].split(",")
    result = estimate_table(file, **settings)
    if report:
        write_report(report, result, file, settings)
    if as_json:
        click.echo(result.to_json())
    else:
        print_summary(result)
    sys.exit(0 if result.usable else EXIT_NOT_USABLE)
