import re

import numpy as np

from tests.samples import surface
from varifill.evaluation.comparison import Comparison
from varifill.evaluation.findings import Findings


def test_the_page_is_self_contained_and_escapes_names(command, tmp_path):
    header = "$x^{,<script>alert(1)</script>,b&c"
    np.savetxt(tmp_path / "in.csv", surface(80, 3)[1], delimiter=",", header=header, comments="")
    assert command("fill", "in.csv", "-o", "out.csv", "--report", "page.html", "--effort", "low").status == 0
    page = (tmp_path / "page.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert re.findall(r'(?:src|href)="(\w+):', page) == ["data"] * 5


def test_a_peer_that_wins_is_named():
    errors, cells = np.array([[0.5, 0.5], [1, 1], [0.2, 0.5]]), np.arange(100) % 2
    comparison = Comparison(("varifill", "mean", "KNN"), errors, cells, cells, cells, errors)
    verdicts = Findings(["a", "b"], {}, 3, errors, comparison).verdicts()
    assert verdicts[0].startswith("KNN is best overall") and verdicts[1] == "KNN beats varifill in: a."
