"""The `fill` command."""

from pathlib import Path
from typing import Annotated

import typer

from varifill.cli.modelling import modelling
from varifill.cli.options import InputFile, flag, grouped, reading
from varifill.cli.outputs import extra_outputs
from varifill.formats.options import ReadOptions
from varifill.workflows.extras import Extras
from varifill.workflows.files import STREAM, check_outputs
from varifill.workflows.steering import ModelOptions


@grouped(options=reading, steering=modelling, extras=extra_outputs)
def fill(
    file: InputFile,
    *,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT", help="The filled file, or - for standard output.", readable=False
        ),
    ] = None,
    model: Annotated[
        Path | None, flag("Model", "FILE", "Apply a saved model instead of fitting one.", readable=False)
    ] = None,
    scheduler: Annotated[
        str | None, flag("Model", "ADDRESS", "Fill a folder of Parquet files on this Dask cluster.")
    ] = None,
    add_rows: Annotated[
        bool, flag("Time series", None, "Add and fill the rows of absent time steps.", "--add-rows")
    ] = False,
    options: ReadOptions,
    steering: ModelOptions,
    extras: Extras,
) -> None:
    """Write a copy of FILE in which only the gaps have changed."""
    if output is None and file != STREAM:
        raise ValueError("say where to write the filled file: -o OUT, or -o - for standard output")
    output = output or STREAM
    if output == STREAM and extras.imputations:
        raise ValueError("--imputations writes several files, so -o needs a file name")
    if add_rows and (scheduler or file.is_dir()):
        raise ValueError("--add-rows needs a time series in one file")
    check_outputs([file, model], list(extras.paths(output).values()))
    if scheduler or file.is_dir():
        from varifill.workflows.fill_folder import fill_folder

        fill_folder(file, output, scheduler, model, options, steering, extras)
    else:
        from varifill.workflows.fill_file import fill_file

        fill_file(file, output, model, options, steering, extras, add_rows)
