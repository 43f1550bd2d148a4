"""The `check` command."""

from pathlib import Path
from typing import Annotated

import typer

from varifill.cli.modelling import modelling
from varifill.cli.options import InputFile, flag, grouped, reading
from varifill.cli.outputs import JsonFile
from varifill.formats.options import ReadOptions
from varifill.workflows.files import check_outputs
from varifill.workflows.steering import ModelOptions


@grouped(options=reading, steering=modelling)
def check(
    file: InputFile,
    *,
    repair: Annotated[
        bool, typer.Option("--repair", help="Write a copy with the expected values in the suspect cells.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT", help="That copy.", readable=False)
    ] = None,
    model: Annotated[Path | None, flag("Model", "FILE", "Judge by a saved model.", readable=False)] = None,
    json: JsonFile = None,
    options: ReadOptions,
    steering: ModelOptions,
) -> None:
    """List the cells of FILE that their row or their neighbours in time contradict, and what is expected."""
    from varifill.workflows.check_file import check_file

    if repair != (output is not None):
        raise ValueError("--repair and -o OUT go together; without them, the list goes to standard output")
    check_outputs([file, model], [output, json])
    check_file(file, output, json, model, options, steering)
