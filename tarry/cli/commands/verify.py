"""`tarry verify`."""

from typing import TYPE_CHECKING, Annotated

import typer

from tarry.cli.flags import KAFKA, AsJson, with_settings
from tarry.cli.output import print_json, print_table, printable

if TYPE_CHECKING:
    from schemas.settings import Settings
    from tarry.operations.verify import Report


def register(app: typer.Typer) -> None:
    app.command()(verify)


@with_settings(*KAFKA, "max_hold", "accept")
def verify(
    settings: "Settings",
    since: Annotated[str | None, typer.Option("--from", help="Judge only inputs written from this time on.")] = None,
    drained: Annotated[
        bool, typer.Option("--drained", help="All work should be finished: an order that still waits is lost.")
    ] = False,
    grace: Annotated[str, typer.Option(help="How long running workers may take over work that is due.")] = "30s",
    as_json: AsJson = False,
) -> None:
    """Check the promises from the topics alone, with the workers' settings. Exits with 1 if one is broken."""
    from schemas.times import parse_duration
    from tarry.config import instant_flag
    from tarry.operations import verify as verifier

    try:
        allowance = parse_duration(grace)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--grace") from None
    start = None if since is None else instant_flag("--from", since)
    report = verifier.verify(settings, since=start, drained=drained, grace=allowance)
    if as_json:
        print_json(report.plain())
    else:
        _print(report)
    raise typer.Exit(0 if report.ok else 1)


def _print(report: "Report") -> None:
    from tarry.operations.verify.report import PROMISES

    rows = ([f"{n}. {text}", "BROKEN" if report.breaches(n) else "kept"] for n, text in PROMISES.items())
    print_table("The promises", ["promise", "verdict"], rows)
    print()
    for name, count in report.plain()["counts"].items():
        print(f"{name.replace('_', ' ')}: {count:,}")
    for kind, count in report.violations.items():
        print(f"\n{kind.replace('_', ' ')}: {count:,}")
        for example in report.examples[kind]:
            print(f"  {printable(example)}")
    for note in report.notes:
        print(printable(note))
