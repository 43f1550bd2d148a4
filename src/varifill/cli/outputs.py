"""The flags that ask `fill` for more than the filled file."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from varifill.cli.options import flag

_also = functools.partial(flag, "Also write")
_file = functools.partial(_also, "FILE", readable=False, dir_okay=False, allow_dash=True)
ReportFile = Annotated[Path | None, _file("A page that shows how good the fills are.", "--report")]
JsonFile = Annotated[Path | None, _file("The summary as JSON.", "--json")]


@dataclass(frozen=True)
class Extras:
    mask: Path | None = None
    intervals: Path | None = None
    level: float = 0.9
    imputations: int = 0
    save_model: Path | None = None
    json: Path | None = None
    report: Path | None = None

    def paths(self, output: Path) -> dict[str | int, Path]:
        """Every file to write: by flag, and by number for the imputations."""
        named = {name: path for name, path in vars(self).items() if isinstance(path, Path)}
        paths: dict[str | int, Path] = {"output": output}
        paths.update(named.items())
        for draw in range(self.imputations):
            paths[draw] = output.with_stem(f"{output.stem}-{draw + 1}")
        return paths


def extra_outputs(
    mask: Annotated[Path | None, _file("A CSV with 1 for each filled cell, else 0.")] = None,
    intervals: Annotated[Path | None, _file("A CSV with an interval for each fill.")] = None,
    level: Annotated[
        float, _also("P", "The share of true values that intervals should hold.")
    ] = Extras.level,
    imputations: Annotated[
        int, _also("N", "N random fills, as OUT-1, OUT-2, ...", min=0, max=1000, show_default=False)
    ] = 0,
    save_model: Annotated[Path | None, _file("The fitted model, for --model.")] = None,
    json: JsonFile = None,
    report: ReportFile = None,
) -> Extras:
    if not 0 < level < 1:
        raise ValueError(f"--level takes a share between 0 and 1, such as 0.95, got {level:g}")
    return Extras(mask, intervals, level, imputations, save_model, json, report)
