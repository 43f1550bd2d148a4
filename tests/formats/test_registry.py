import subprocess
import sys

import numpy as np
import pytest

from varifill.cli.main import run
from varifill.formats import registry
from varifill.formats.errors import FormatError
from varifill.formats.options import ReadOptions

TOY = '''
"""Pairs of doubles after the word TOY!"""
import numpy as np
from varifill.formats.source import Column, Source

def read(path, options, progress=None):
    values = np.frombuffer(path.read_bytes()[4:]).reshape(-1, 2)

    def write(target, fills):
        (block,) = fills
        target.write_bytes(b"TOY!" + np.where(np.isnan(block), values, block).tobytes())

    return Source([Column("x"), Column("y")], [values.copy()], write)
'''


def test_a_new_format_is_one_file_and_one_line(tmp_path, monkeypatch, capsys):
    (tmp_path / "toy_format.py").write_text(TOY)
    monkeypatch.syspath_prepend(tmp_path)
    toy = registry.Format("toy", "toy_format", (".toy",), rb"TOY!")
    monkeypatch.setattr(registry, "FORMATS", [*registry.FORMATS, toy])

    truth = np.random.default_rng(0).normal(size=(60, 1)) * [1.0, 2.0]
    values = truth.copy()
    values[5, 1] = np.nan
    given, output = tmp_path / "pairs.bin", tmp_path / "filled.toy"
    given.write_bytes(b"TOY!" + values.tobytes())
    assert run(["fill", str(given), "-o", str(output)]) == 0
    np.testing.assert_allclose(np.frombuffer(output.read_bytes()[4:]).reshape(-1, 2), truth, atol=0.05)

    assert run(["fill", str(given), "-o", str(tmp_path / "filled.csv")]) == 1
    assert "name the output filled.toy" in capsys.readouterr().err
    with pytest.raises(FormatError, match=r"--sheet applies only to Excel or"):
        registry.read_source(given, ReadOptions(sheet="2"))


def test_readers_are_imported_on_first_use():
    code = (
        "import sys, varifill.formats.registry as r;"
        "print([f.name for f in r.FORMATS if 'varifill.formats' + f.module in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
