"""`fill --scheduler`: a folder of Parquet files, on a Dask cluster that sees the same paths."""

import secrets
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from varifill._util.wording import counted, listed
from varifill.cli.modelling import ModelOptions
from varifill.cli.terminal import progress_bar, say
from varifill.estimators.roles import names_identifier
from varifill.formats.errors import FormatError, damage_reported, require
from varifill.formats.names import find_columns
from varifill.formats.options import ReadOptions
from varifill.formats.source import Column
from varifill.formats.text.numbers import any_number


def fill_folder(
    folder: Path, output: Path, address: str, options: ReadOptions, steering: ModelOptions
) -> None:
    unused = replace(options, columns=(), exclude=(), missing=()), replace(steering, seed=0, bounds=())
    if unused != (ReadOptions(), ModelOptions(steering.effort)):
        raise ValueError(
            "--scheduler goes only with --columns, --exclude, --missing, --bounds, --effort and --seed"
        )
    sentinels = [any_number(word) for word in options.missing]
    if None in sentinels:
        raise ValueError("with --scheduler, --missing takes only numbers")
    if output.exists() or output == Path("-"):
        raise ValueError(f"with --scheduler, -o names a new folder, which {output} is not")
    distributed, dataframe = require("distributed", "dask"), require("dask.dataframe", "dask")
    folder, output = folder.resolve(strict=True), output.resolve()
    if output.is_relative_to(folder):
        raise ValueError("the output must lie outside the input folder")

    draft = output.with_name(f".{output.name}.{secrets.token_hex(4)}")
    output.parent.resolve(strict=True)
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError):
        raise ValueError(f"no Dask scheduler answers at {address}") from None
    try:
        with client:
            if not client.nthreads():
                say("The cluster has no workers yet; waiting for one.")
                client.wait_for_workers(1)
            try:
                with damage_reported("a folder of Parquet files"):
                    frame = dataframe.read_parquet(folder)
                names = _numeric_columns(frame, options)
            except FormatError as error:
                raise ValueError(f"{folder}: {error}") from None
            with progress_bar("Fitting on the cluster"):
                filled = _filled(frame, names, sentinels, steering)
            with progress_bar("Filling on the cluster"):
                named_index = frame.index.name is not None
                filled.to_parquet(draft, write_index=named_index)
        draft.rename(output)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    say(f"Filled {counted(len(names), 'column')} in {counted(frame.npartitions, 'partition')}.")
    if others := [str(name) for name in frame.columns if name not in names]:
        say(f"Left as they are: {listed(others)}.")
    say(f"Wrote {output}.")


def _numeric_columns(frame: Any, options: ReadOptions) -> list[str]:
    columns = [Column(str(name)) for name in frame.columns]
    asked = find_columns(options.columns, columns, "--columns")
    excluded = find_columns(options.exclude, columns, "--exclude")
    names = [
        name
        for index, (name, dtype) in enumerate(frame.dtypes.items())
        if dtype.kind in "fiu"
        and index not in excluded
        and (index in asked if asked else not names_identifier(str(name)))
    ]
    if not names:
        raise FormatError("it has no Parquet column of numbers to fill")
    return names


def _filled(frame: Any, names: list[str], sentinels: list[float | None], steering: ModelOptions) -> Any:
    from varifill.estimators.imputer import VarietyImputer

    numbers = frame[names].astype("float64")
    if sentinels:
        numbers = numbers.mask(numbers.isin(sentinels))
    bounds = steering.column_bounds([Column(str(name)) for name in names])
    imputer = VarietyImputer(effort=steering.effort.value, bounds=bounds or None, random_state=steering.seed)
    return frame.map_partitions(_merged, numbers, imputer.fit_transform(numbers), meta=frame._meta)


def _merged(part: Any, numbers: Any, filled: Any) -> Any:
    """A partition with its gaps filled, in its own types. Observed cells never pass through floats."""
    part = part.copy()
    for name in numbers.columns:
        gaps = (numbers[name].isna() & filled[name].notna()).to_numpy()
        new = filled[name][gaps] if part[name].dtype.kind == "f" else filled[name][gaps].round()
        part.loc[gaps, name] = new.astype(part[name].dtype).array
    return part
