"""Small files of each format, written by other libraries where there is one."""

import ezc3d
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from tests.samples import rigid_body, surface

TRUTH, HOLED = (x.round(3) for x in surface(40, 4, rate=0.1))
MARKERS = rigid_body(60, 5).round(2)
OCCLUDED = MARKERS.copy()
OCCLUDED[20:30, 3:6] = np.nan


def parquet(path):
    columns = {name: pa.array(x, from_pandas=True) for name, x in zip("abcd", HOLED.T, strict=True)}
    columns["count"] = pa.array([None, *range(39)], pa.int16())
    columns["kind"] = pa.array([None, *np.where(TRUTH[1:, 0] > 0, "p", "q").tolist()]).dictionary_encode()
    pq.write_table(pa.table(columns, metadata={"unit": "kg"}), path)


def xlsx(path):
    book = openpyxl.Workbook()
    book.active.title = "notes"
    book.active["A1"] = "Measured in May"
    sheet = book.create_sheet("data")
    sheet.append(["code", *"abcd", "twice"])
    for number, row in enumerate(HOLED, 2):
        sheet.append([f"00{number}", *(None if np.isnan(x) else x for x in row), f"=2*B{number}"])
    sheet["B1"].font = openpyxl.styles.Font(bold=True)
    book.save(path)


def c3d(path):
    trial = ezc3d.c3d()
    for group, rate, labels in (("POINT", 100, list("ABCDE")), ("ANALOG", 200, ["force"])):
        trial["parameters"][group]["RATE"]["value"] = [rate]
        trial["parameters"][group]["LABELS"]["value"] = labels
    trial["parameters"]["POINT"]["UNITS"]["value"] = ["mm"]
    trial["data"]["points"] = np.concatenate([OCCLUDED.reshape(60, 5, 3).T, np.ones((1, 5, 60))])
    trial["data"]["analogs"] = np.arange(120.0).reshape(1, 1, 120)
    trial.add_parameter("ANALOG", "OFFSET", [0])
    trial.add_event([0, 0.25], label="Strike")
    trial.write(str(path))


def deeplabcut(path):
    """Two animals; the occluded point has a wrong place and a low likelihood."""
    names = [(animal, part) for animal in ("one", "two") for part in ("nose", "tail")]
    lines = [
        ["scorer", *["net"] * 12],
        ["individuals", *(animal for animal, _ in names for _ in range(3))],
        ["bodyparts", *(part for _, part in names for _ in range(3))],
        ["coords", *["x", "y", "likelihood"] * 4],
    ]
    for number, row in enumerate(OCCLUDED.reshape(60, 5, 3)[:, :4]):
        lines.append(
            [number, *(v for x, y, _ in row for v in ((5, 5, 0.01) if np.isnan(x) else (x, y, 0.99)))]
        )
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))


WRITERS = {f"in.{w.__name__}": w for w in (parquet, xlsx, c3d)}
WRITERS["tracks.csv"] = deeplabcut
