import bz2
import gzip
import io
import pickle
import subprocess
import sys
import zipfile

import h5py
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
    with pytest.raises(FormatError, match=r"--sheet applies only to these formats: Excel,"):
        registry.read_source(given, ReadOptions(sheet="2"))


def test_readers_are_imported_on_first_use():
    code = (
        "import sys, varifill.formats.registry as r;"
        "print([f.name for f in r.FORMATS if 'varifill.formats' + f.module in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def zipped(member):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(member, "content")
    return buffer.getvalue()


def hdf5(name):
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file[name] = [1, 2]
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bz2.compress(b"a,b\n1,2\n"), "bzip2.*unpack"),
        (zipped("data.csv"), "zip archive.*unpack"),
        (zipped("content.xml"), "OpenDocument.*xlsx"),
        (zipped("xl/workbook.bin"), "xlsb.*xlsx"),
        (pickle.dumps([1, 2]), "pickle.*CSV"),
        (b"ARROW1\0\0", "Feather.*Parquet"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "R data.*write.csv"),
        (gzip.compress(b"\x93NUMPY\1\0"), "compressed NumPy file; unpack"),
        (gzip.compress(b"a,b\n1,2\n" * 99)[:-9], "gzip file is damaged or cut short"),
        (hdf5("node_names"), "SLEAP.*CSV"),
        (hdf5("temperature"), "HDF5.*CSV"),
        (bytes(range(200)), "binary data.*CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named_with_a_remedy(tmp_path, content, message):
    (tmp_path / "data").write_bytes(content)
    with pytest.raises(FormatError, match=message):
        registry.read_source(tmp_path / "data")


@pytest.mark.parametrize("given", ["in.csv", "in.csv.gz"])
@pytest.mark.parametrize("output", ["out.csv", "out.csv.gz"])
def test_the_name_of_the_output_says_whether_it_is_compressed(command, tmp_path, given, output):
    text = b"a,b\n1,2\n3,5\n"
    (tmp_path / given).write_bytes(gzip.compress(text) if given.endswith(".gz") else text)
    assert command("fill", given, "-o", output).status == 0
    assert (gzip.decompress if output.endswith(".gz") else bytes)((tmp_path / output).read_bytes()) == text
