"""Fitted models in files. No code is stored or run. docs/model-file.md describes the format."""

import os
import zipfile
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from varifill._util.atomic import atomic_path
from varifill._util.records import PARTS, Record, built, stored
from varifill.estimators.model_file import archive, format_1
from varifill.estimators.roles import Label
from varifill.models.model import Model

FORMAT = "varifill model"
VERSION = 2


@stored("saved model", "model", "names", "categories", "imputer")
@dataclass(frozen=True, eq=False)
class SavedModel:
    """`names` and `categories` describe the model's columns; `imputer` is what only the estimator needs."""

    model: Model
    names: list[str] | None
    categories: dict[int, list[Label]]
    imputer: dict[str, Any] | None = None


def save(path: str | os.PathLike[str], saved: SavedModel) -> None:
    with atomic_path(path) as draft, zipfile.ZipFile(draft, "w") as zipped:
        archive.write(zipped, {"format": FORMAT, "version": VERSION}, saved)


def load(path: str | os.PathLike[str]) -> SavedModel:
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as zipped:
                manifest = archive.read_manifest(zipped)
                if manifest["format"] != FORMAT:
                    raise ValueError("it has another format")
                if manifest["version"] <= VERSION:
                    return _checked(archive.read(manifest["content"], zipped), manifest["version"])
        except Exception as error:
            detail = " ".join(str(error).split())[:100]
            raise ValueError(f"{path} is damaged, cut short or not a varifill model ({detail}).") from None
    raise ValueError(
        f"{path} has model format {manifest['version']}, but this release reads up to {VERSION}; "
        "upgrade varifill."
    )


def _checked(content: Record, version: int) -> SavedModel:
    """A trial fill shows that the parts fit together."""
    if version == 1:
        content = archive.converted(content, format_1.migrated)
    saved: SavedModel = archive.converted(content, _built)
    saved.model.fill(np.full((1, len(saved.model.expected_error)), np.nan))
    return saved


def _built(record: Record) -> Any:
    if record.part not in PARTS:
        import_module("varifill.models.series.fit")  # It imports SciPy, which a table should not wait for.
    return built(record)
