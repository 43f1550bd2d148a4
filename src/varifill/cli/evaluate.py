"""The `evaluate` command."""

from contextlib import ExitStack
from typing import TYPE_CHECKING

from varifill.cli.modelling import modelling
from varifill.cli.options import InputFile, grouped, reading
from varifill.cli.outputs import JsonFile, ReportFile
from varifill.formats.errors import require
from varifill.formats.options import ReadOptions
from varifill.workflows.files import STREAM, check_outputs, display_name, open_table, output_path
from varifill.workflows.steering import ModelOptions

if TYPE_CHECKING:
    from varifill.evaluation.findings import Findings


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
    from varifill.workflows.evaluation import Evaluation
    from varifill.workflows.summary import passed_lines, write_json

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
            evaluation.write_report(drafts[report], display_name(file), passed_lines(table.passed), None)
        if json:
            write_json(drafts[json], evaluation.as_json())
    _show(evaluation.findings, passed_lines(table.passed), to_error=STREAM in drafts)


def _show(findings: "Findings", remarks: list[str], to_error: bool) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    grid.add_column("column", overflow="fold")
    for title in ("hidden", *findings.comparison.methods):
        grid.add_column(title, justify="right", no_wrap=True)
    for row in findings.error_rows():
        cells = (Text(text, style="bold" if best else "") for text, best in row.errors)
        grid.add_row(Text(row.name), row.hidden, *cells)
    console = Console(stderr=to_error, highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    console.print(findings.procedure(), soft_wrap=True)
    console.print(grid)
    for line in [*findings.verdicts(), *remarks]:
        console.print(line, soft_wrap=True)
