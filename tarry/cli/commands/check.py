"""The first command to run against a cluster."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from tarry.cli.flags import HOLDING, KAFKA, STAGES, AsJson, with_settings
from tarry.cli.output import print_json, print_table, printable

if TYPE_CHECKING:
    from schemas.settings import Settings
    from tarry.operations.check import Report

_MAX_EXAMPLE_LENGTH = 600


def register(app: typer.Typer) -> None:
    app.command()(check)


@with_settings(*KAFKA, "policy", *HOLDING, *STAGES)
def check(
    settings: "Settings",
    samples: Annotated[int, typer.Option(min=1, max=100_000, help="How many of each source's records to try.")] = 100,
    needs: Annotated[
        bool, typer.Option("--needs", help="Only list the topics and rights to ask for, without connecting.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Test the connection, rights, topics and clocks, show how sampled records map, and propose a mapping."""
    import tarry.operations.check

    if needs:
        _show_needs(settings, as_json)
        return
    report = tarry.operations.check.check(settings, samples)
    if as_json:
        print_json({"ok": report.ok, **asdict(report)})
    else:
        _show(report)
    raise typer.Exit(0 if report.ok else 1)


def _show(report: "Report") -> None:
    for finding in report.findings:
        print(printable(f"{finding.level:8} {finding.subject:11} {finding.text}"))
    for position, fields in report.examples.items():
        text = json.dumps(fields, ensure_ascii=False)
        cut = text if len(text) <= _MAX_EXAMPLE_LENGTH else text[:_MAX_EXAMPLE_LENGTH] + " ..."
        print(f"\n{position}:\n  {printable(cut)}")
    for proposal in report.proposals.values():
        print("", *map(printable, proposal.split("\n")), sep="\n")


def _show_needs(settings: "Settings", as_json: bool) -> None:
    from agents.topology import own_topics
    from tarry.operations.check.rights import least_rights

    topics, needs = own_topics(settings, {}), least_rights(settings)
    if as_json:
        rights = {command: [right._asdict() for right in rights] for command, rights in needs.items()}
        print_json({"topics": [asdict(spec) for spec in topics], "rights": rights})
        return
    print_table(
        "Topics to have created, unless Tarry may create them",
        ["topic", "partitions", "configuration"],
        ([spec.name, spec.partitions, " ".join(map("=".join, spec.config.items()))] for spec in topics),
    )
    every = dict.fromkeys(right for rights in needs.values() for right in rights)
    print_table(
        "Rights. A final * means a prefix",
        ["operation", "resource", "name", "needed by"],
        ([*right, [command for command, rights in needs.items() if right in rights]] for right in every),
    )
