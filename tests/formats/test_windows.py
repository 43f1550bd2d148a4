"""What Windows does differently, imitated so that it is tested everywhere."""

import io
import os
import sys

from varifill.cli.main import run
from varifill.formats import registry

TABLE = "x,\u0394T\n1,2\n2,\n3,7\n"


def test_output_under_a_legacy_code_page(tmp_path, monkeypatch):
    (tmp_path / "in.csv").write_text(TABLE, encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(shown := io.BytesIO(), "cp1252", write_through=True))
    assert run(["inspect", str(tmp_path / "in.csv")]) == 0
    assert rb"\u0394T" in shown.getvalue()


def test_an_output_that_is_open_elsewhere_is_noticed_before_the_work(command, tmp_path, monkeypatch):
    def refuse(source, target):
        raise PermissionError(13, "The process cannot access the file")

    (tmp_path / "in.csv").write_text(TABLE, encoding="utf-8")
    (tmp_path / "out.csv").write_text("earlier")
    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(registry, "import_module", None)  # No reader may be reached.
    result = command("fill", "in.csv", "-o", "out.csv")
    assert result.status == 1 and "out.csv: The process" in result.err and "close it" in result.err
    assert sorted(os.listdir(tmp_path)) == ["in.csv", "out.csv"]
    assert (tmp_path / "out.csv").read_text() == "earlier"
