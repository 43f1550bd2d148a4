"""Fitted models in files: a zip archive of one JSON description and raw arrays. No code is stored or run.

The classes named in `_PARTS` and their fields are the format. To change one, raise VERSION and migrate
older descriptions in `load`.
"""

import dataclasses
import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from varifill._atomic import atomic_path
from varifill.estimators.roles import Label
from varifill.models.model import Model

FORMAT = "varifill model"
VERSION = 1
_MANIFEST = "model.json"
_ELEMENTS = {"f": "<f8", "i": "<i8"}
_PARTS = {
    "SavedModel": "estimators.storage",
    "Calibration": "models.calibration",
    "Choice": "models.choice",
    "Columns": "models.columns",
    "Ensemble": "models.ensemble",
    "Exact": "models.exact",
    "Factors": "models.factors",
    "Subspace": "models.factors",
    "Grove": "models.forest",
    "Level": "models.gaussians",
    "Local": "models.local",
    "Model": "models.model",
    "Settings": "models.settings",
    "Soft": "models.soft",
    "TableModel": "models.table",
    "Shrinkage": "models.tree",
    "Tree": "models.tree",
    "Warp": "models.warp",
    "Channels": "models.series.channels",
    "Coupling": "models.series.coupling",
    "SeriesModel": "models.series.model",
    "Predictors": "models.series.predictors",
    "Units": "solvers.units",
    "Valley": "solvers.valley",
    "Variety": "solvers.variety",
}


@dataclass(frozen=True, eq=False)
class SavedModel:
    """`names` and `categories` describe the model's columns; `imputer` is what only the estimator needs."""

    model: Model
    names: list[str] | None
    categories: dict[int, list[Label]]
    imputer: dict[str, Any] | None = None


def save(path: str | os.PathLike[str], saved: SavedModel) -> None:
    with atomic_path(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        manifest = {"format": FORMAT, "version": VERSION, "content": _described(saved, archive)}
        archive.writestr(zipfile.ZipInfo(_MANIFEST), json.dumps(manifest))


def _described(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, np.ndarray):
        name, kind = f"arrays/{len(archive.namelist())}", _ELEMENTS[value.dtype.kind]
        archive.writestr(zipfile.ZipInfo(name), value.astype(kind).tobytes())
        return {"array": name, "type": value.dtype.kind, "shape": value.shape}
    if dataclasses.is_dataclass(value):
        fields = {f.name: _described(getattr(value, f.name), archive) for f in dataclasses.fields(value)}
        return {"part": type(value).__name__, "fields": fields}
    if isinstance(value, Mapping):
        return {"pairs": [_described([key, item], archive) for key, item in value.items()]}
    if isinstance(value, tuple):
        return {"tuple": _described(list(value), archive)}
    if isinstance(value, list):
        return [_described(item, archive) for item in value]
    plain = value.item() if isinstance(value, np.generic) else value
    if not isinstance(plain, Label | None):
        raise ValueError(f"{plain!r} cannot be saved: categories must be text, numbers or booleans.")
    return plain


def load(path: str | os.PathLike[str]) -> SavedModel:
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if any(entry.compress_type != zipfile.ZIP_STORED for entry in archive.infolist()):
                    raise ValueError("it is compressed")
                manifest = json.loads(archive.read(_MANIFEST))
                if manifest["format"] != FORMAT:
                    raise ValueError("it has another format")
                if manifest["version"] <= VERSION:
                    saved: SavedModel = _built(manifest["content"], archive)
                    saved.model.fill(np.full((1, len(saved.model.expected_error)), np.nan))
                    return saved
        except Exception as error:
            detail = " ".join(str(error).split())[:100]
            raise ValueError(f"{path} is damaged, cut short or not a varifill model ({detail}).") from None
    raise ValueError(
        f"{path} has model format {manifest['version']}, but this release reads up to {VERSION}; "
        "upgrade varifill."
    )


def _built(value: Any, archive: zipfile.ZipFile) -> Any:
    match value:
        case {"array": name, "type": kind, "shape": shape}:
            stored = np.frombuffer(archive.read(name), _ELEMENTS[kind]).reshape(shape)
            return stored.astype(stored.dtype.newbyteorder("="))
        case {"part": name, "fields": fields}:
            part = getattr(import_module(f"varifill.{_PARTS[name]}"), name)
            return part(**{key: _built(item, archive) for key, item in fields.items()})
        case {"pairs": pairs}:
            return dict(_built(pairs, archive))
        case {"tuple": items}:
            return tuple(_built(items, archive))
        case list():
            return [_built(item, archive) for item in value]
    return value
