"""`netdesign compare`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from netdesign.cli import options
from netdesign.cli.reading import with_reader_options
from netdesign_models.core.errors import InputError

_RUNNING = "Running"


@with_reader_options
def command(
    instances: Annotated[
        list[str],
        Argument(
            metavar="INSTANCE...", help="Files, folders, patterns and examples, or one TOML study file."
        ),
    ],
    *,
    methods: Annotated[str | None, Option(metavar="A,B", help="By default cold,auto.")] = None,
    formulations: Annotated[
        str | None, Option(metavar="F,G", help="By default one is chosen for each instance.")
    ] = None,
    edit: Annotated[
        list[str] | None,
        Option(metavar="FILE.py", help="An edit to run everything under, or none. May be repeated."),
    ] = None,
    rule: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUES", help="A ready-made edit. Several numbers are a grid: max_sites=3,4,none."
        ),
    ] = None,
    vary: Annotated[
        list[str] | None, Option(metavar="NAME=VALUES", help="A grid over a setting: restoration=1,0.5,0.")
    ] = None,
    neighbour_starts: Annotated[
        bool | None, Option(help="On a grid, start each run from the design before it, as by default.")
    ] = None,
    seeds: Annotated[
        int | None, Option(metavar="N", help="Use the seeds 0 to N - 1; by default one.")
    ] = None,
    time_limit: Annotated[float | None, Option(metavar="S", help="For each run; by default 60.")] = None,
    gap: Annotated[float | None, Option(metavar="G", help="Stop each run at this gap; 0.01 is 1%.")] = None,
    iterations: Annotated[int | None, Option(metavar="N", help="Limit the heuristics' main loops.")] = None,
    threads: Annotated[int | None, Option(metavar="N", help="For each run; by default 1.")] = None,
    reference: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Known values of the instances.")
    ] = None,
    plugin: options.PluginOption = None,
    output: Annotated[
        Path | None, Option(metavar="DIR", help="Where results are kept. The same command resumes.")
    ] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Runs at a time; by default 1.", rich_help_panel=_RUNNING)
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.", rich_help_panel=_RUNNING)
    ] = None,
    memory_limit: Annotated[
        str | None, Option(metavar="SIZE", help="For each run, such as 2G or 500M.", rich_help_panel=_RUNNING)
    ] = None,
    grace: Annotated[
        float | None,
        Option(
            metavar="S",
            help="A run this far past its limit is hung; by default 10.",
            rich_help_panel=_RUNNING,
        ),
    ] = None,
    fresh: Annotated[bool, Option("--fresh", help="Rerun everything.", rich_help_panel=_RUNNING)] = False,
    retry_failed: Annotated[
        bool, Option("--retry-failed", help="Rerun the runs that failed.", rich_help_panel=_RUNNING)
    ] = False,
    reader: dict[str, Any],
) -> None:
    """Run methods against each other on many instances, and certify each by the best bound."""
    arguments = {**locals(), "edits": edit or None, "plugins": plugin, "options": reader or None}
    from rich.console import Console

    from netdesign.studies.comparing import run_study
    from netdesign.studies.grids import parse_values
    from netdesign.studies.rendering import print_summary
    from netdesign.studies.settings import make_study, rule_values
    from netdesign.studies.summary import summarize_study

    rules = {name: rule_values(name, text) for name, text in options.parse_rules(rule).items()}
    settings = {name: parse_values(text) for name, text in options.parse_rules(vary, "--vary").items()}
    arguments |= {"rules": rules or None, "vary": settings or None}
    with options.users_code(None):
        study = make_study(arguments)
        if study.output is None:
            raise InputError("a study needs --output DIR, where it keeps its results")
        folder = run_study(
            study, study.output, fresh=fresh, retry_failed=retry_failed, report=True, progress=True
        )
    print_summary(summarize_study(folder), Console())
    if folder.missing:
        print(f"\nInterrupted. {study.output} holds what is done; the same command resumes.")
        raise Exit(options.INTERRUPTED)
    print(f"\nWrote results.csv, summary.md, summary.tex and report.html in {study.output}")
