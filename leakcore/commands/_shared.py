"""Options and output that the commands share."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from leakcore._errors import InputError
from leakcore._types import Progress

LITRES_PER_M3 = 1000

# The readers say what is wrong with a path in the same way as with its content.
FILE = click.Path(path_type=Path, readable=False)
network_argument = click.argument("network_file", metavar="NET.inp", type=FILE)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object, in metres and L/s.")
seed_option = click.option("--seed", type=click.IntRange(0, 2**31 - 1), default=0, help="Seed of all random choices.")


def print_json(result: dict[str, Any]) -> None:
    click.echo(json.dumps(result, allow_nan=False))


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


def write_file(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"The file cannot be written: {error.strerror}.", str(path)) from None


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """On standard error, once the work has taken a second, and only in a terminal."""
    from tqdm import tqdm

    shape = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
    with tqdm(total=1.0, desc=label, bar_format=shape, delay=1, leave=False, disable=None) as bar:

        def show(done: float) -> None:
            bar.update(min(done, 0.9999) - bar.n)

        yield show


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """The flags that settle what a file of readings leaves open. They arrive as the reader's own keywords."""
    for option in (
        click.option("--timezone", help="The local clock, such as Europe/Rome, for stamps in UTC or with an offset."),
        click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, for numbers such as 1,234."),
        click.option("--ids-are", type=click.Choice(["node", "link"]), help="For an ID that the model uses for both."),
        click.option("--day-first/--month-first", default=None, help="For dates such as 01/02/2024."),
    ):
        command = option(command)
    return command


def flag_for(keyword: str, value: object) -> str:
    """The flag that gives a reader's keyword this value."""
    if keyword == "day_first":
        return "--day-first" if value else "--month-first"
    return f"--{keyword.replace('_', '-')} " + (f'"{value}"' if keyword == "decimal" else str(value))
