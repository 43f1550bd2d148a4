"""The `evaluate` command."""

from contextlib import ExitStack

from varifill.cli.files import STREAM, check_outputs, display_name, open_table, output_path
from varifill.cli.modelling import ModelOptions, modelling
from varifill.cli.options import InputFile, grouped, reading
from varifill.cli.outputs import JsonFile, ReportFile
from varifill.formats.errors import require
from varifill.formats.options import ReadOptions


@grouped(options=reading, steering=modelling)
def evaluate(
    file: InputFile,
    *,
    report: ReportFile = None,
    json: JsonFile = None,
    options: ReadOptions,
    steering: ModelOptions,
) -> None:
    """Hide known cells of FILE and compare how well varifill and the usual methods recover them."""
    from varifill.cli.evaluation import Evaluation
    from varifill.cli.summary import passed_lines, write_json

    check_outputs([file], [report, json])
    if report:
        require("matplotlib", "report")
    with ExitStack() as stack:
        drafts = {path: stack.enter_context(output_path(path)) for path in (report, json) if path}
        table = stack.enter_context(open_table(file, steering.reading(options)))
        evaluation = Evaluation(table, steering.settings(table))
        if not len(evaluation.comparison.column):
            raise ValueError(f"{display_name(file)}: too few known cells to hide any")
        if report:
            evaluation.write_report(drafts[report], display_name(file), passed_lines(table), None)
        if json:
            write_json(drafts[json], evaluation.as_json())
    evaluation.show(passed_lines(table), to_error=STREAM in drafts)
