"""`fill` on one file: read, fit, and write every output or none."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from varifill._util.types import Floats, Progress
from varifill._util.wording import listed
from varifill.cli.files import STREAM, display_name, input_path, load_table, output_path
from varifill.cli.filling import Filler
from varifill.cli.modelling import ModelOptions
from varifill.cli.outputs import Extras
from varifill.cli.summary import Summary, write_json
from varifill.cli.terminal import progress_bar, say
from varifill.estimators import model_file
from varifill.formats.errors import require
from varifill.formats.names import unique_names
from varifill.formats.options import ReadOptions
from varifill.formats.registry import check_output_suffix, is_converted
from varifill.formats.sidecars import write_intervals, write_mask
from varifill.formats.table import Table


def fill_file(
    file: Path,
    output: Path,
    model_path: Path | None,
    options: ReadOptions,
    steering: ModelOptions,
    extras: Extras,
) -> None:
    if extras.report:
        require("matplotlib", "report")
    saved = model_file.load(model_path) if model_path else None
    if saved:
        options = _for_model(saved, options, steering)
        steering = replace(steering, time_series=saved.model.settings.time_series)
    paths = extras.paths(output)

    with ExitStack() as stack:
        # Opened first, so that an unwritable place is found before the work. Closed in reverse.
        drafts = {name: stack.enter_context(output_path(path)) for name, path in paths.items()}
        source = stack.enter_context(input_path(file))
        check_output_suffix(source, output)
        table = load_table(source, steering.reading(options))
        model = saved.model if saved else None
        if saved:
            _check_width(saved, table)
        filler = Filler(table, model.settings if model else steering.settings(table))

        fillable = any(profile.gaps and profile.observed for profile in table.profiles)
        if model is None and (fillable or extras.save_model):
            with progress_bar("Fitting") as progress:
                model = filler.fit(progress)
        with progress_bar("Filling") as progress:
            fills = filler.fills(model, progress) if model else table.no_fills()
        summary = Summary.of(table, model, fills)

        changed = model if sum(summary.filled) else None
        with progress_bar("Writing") as progress:
            if changed or is_converted(source, output):
                table.write(drafts["output"], _reporting(fills, progress))
            else:
                shutil.copyfile(source, drafts["output"])
            for draw in range(extras.imputations):
                if changed:
                    table.write(drafts[draw], filler.drawn(changed, steering.seed, draw))
                else:
                    shutil.copyfile(drafts["output"], drafts[draw])
                progress((draw + 1) / extras.imputations)
            if extras.mask:
                write_mask(drafts["mask"], table, fills)
            if extras.intervals:
                ends = filler.intervals(changed, extras.level) if changed else ((b, b) for b in fills)
                write_intervals(drafts["intervals"], table, fills, ends)
        if extras.save_model and model:
            model_file.save(drafts["save_model"], model_file.SavedModel(model, table.names, table.categories))
        if extras.json:
            write_json(drafts["json"], summary.as_json())
        if extras.report:
            from varifill.cli.evaluation import Evaluation

            evaluation = Evaluation(table, filler.settings)
            evaluation.write_report(drafts["report"], display_name(file), list(summary.lines()), fills)

    for line in summary.lines():
        say(line)
    if written := [str(path) for path in paths.values() if path != STREAM]:
        say(f"Wrote {listed(written)}.")


def _reporting(blocks: Sequence[Floats], progress: Progress) -> Iterator[Floats]:
    for index, block in enumerate(blocks):
        progress(index / len(blocks))
        yield block


def _for_model(saved: model_file.SavedModel, options: ReadOptions, steering: ModelOptions) -> ReadOptions:
    if replace(steering, seed=0, time_column=None) != ModelOptions() or options.categorical:
        raise ValueError("a saved model keeps the settings it was fitted with; give them without --model")
    if saved.names is None:
        return options
    if options.columns or options.exclude:
        raise ValueError("a saved model names its own columns; leave out --columns and --exclude")
    names = unique_names(saved.names)
    return replace(options, model_columns={name: saved.categories.get(i) for i, name in enumerate(names)})


def _check_width(saved: model_file.SavedModel, table: Table) -> None:
    """A model fitted on a bare array knows its columns only by position."""
    width = len(saved.model.expected_error)
    if saved.names is None and (len(table.columns) != width or table.categories):
        raise ValueError(
            f"the model takes {width} columns of numbers, but these are in use: {listed(table.names)}; "
            "choose them with --columns"
        )
