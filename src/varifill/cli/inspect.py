"""The `inspect` command."""

from typing import Annotated

import typer

from varifill.cli.files import open_table
from varifill.cli.options import InputFile, grouped, reading
from varifill.formats.options import ReadOptions


@grouped(options=reading)
def inspect(
    file: InputFile,
    *,
    degree: Annotated[int, typer.Option(metavar="N", help="The highest degree to try.", min=1, max=6)] = 3,
    options: ReadOptions,
) -> None:
    """Say whether FILE can be completed exactly: its gaps, its lifted ranks and its equations."""
    from varifill.cli.summary import passed_lines
    from varifill.evaluation.structure import describe

    with open_table(file, options) as table:
        values, names = table.numbers()
        for line in [*describe(values, names, degree), *passed_lines(table)]:
            print(line)
