from pathlib import Path
from typing import Annotated

import typer

from tarry.cli.flags import AsJson
from tarry.cli.output import print_json, print_result


def register(app: typer.Typer) -> None:
    app.command()(simulate)
    app.command()(results)


def simulate(
    scenario: Annotated[Path, typer.Argument(help="A TOML file. docs/scenarios has one of each kind.")],
    seed: Annotated[int, typer.Option(min=0, help="The seed of every random draw.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Run a what-if study."""
    from tarry import simulate as studies

    result = studies.simulate(scenario, seed)
    if as_json:
        print_json(result)
    else:
        print_result(f"{scenario.name} (simulated)", result)


def results(
    page: Annotated[Path, typer.Argument(help="The Markdown file to write.")] = Path("docs/results.md"),
) -> None:
    """Recompute every system's figures, and set them beside its paper's. It takes ten to twenty minutes."""
    from tarry.results import write_results

    write_results(page)
