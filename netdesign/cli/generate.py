"""`netdesign generate`."""

from pathlib import Path
from typing import Annotated

import typer

from netdesign.cli import options
from netdesign_models.core.errors import InputError

CONTEXT_SETTINGS = {"allow_extra_args": True, "ignore_unknown_options": True}


def command(
    context: typer.Context,
    problem: Annotated[str, typer.Argument(metavar="PROBLEM", help="One of those in `netdesign list`.")],
    *,
    seed: options.SeedOption = 0,
    param: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="A parameter; the same as --KEY VALUE.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A .json or .xlsx file, or a folder. Else stdout.")
    ] = None,
) -> None:
    """Make a random instance.

    `netdesign list PROBLEM` shows the parameters. Example: netdesign generate concentrator --terminals 200
    """
    from netdesign.api.generate import generate
    from netdesign.io.keywords import parse_pairs
    from netdesign.io.writing.instances import to_json, write

    parameters = {"seed": seed, **parse_pairs([*_as_pairs(context.args), *(param or ())])}
    instance = generate(problem, **parameters)
    if output is None:
        print(to_json(instance), end="")
    else:
        write(instance, output)
        print(f"wrote {output}: {instance}")


def _as_pairs(words: list[str]) -> list[str]:
    """`--key value`, `--key=value`, `key=value` and a bare `--flag`, each as `key=value`."""
    pairs = []
    remaining = list(words)
    while remaining:
        word = remaining.pop(0)
        if "=" not in word and not word.startswith("--"):
            raise InputError(f"expected a parameter such as --KEY VALUE, not {word!r}")
        if "=" not in word:
            word += "=" + (remaining.pop(0) if remaining and not remaining[0].startswith("--") else "true")
        pairs.append(word.removeprefix("--"))
    return pairs
