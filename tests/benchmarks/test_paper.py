from benchmarks.paper import hopkins, mocap, phases, varieties
from benchmarks.paper.runs import Results


def quick(experiment, folder):
    found = experiment.main(["--quick", "--output", str(folder)])
    assert len(list(folder.rglob("*.png"))) == 1
    return found


def test_varieties(tmp_path):
    assert quick(varieties, tmp_path) == {"two planes": [9, 16], "saddle": [9, 16], "twisted cubic": [7, 10]}


def test_phases(tmp_path):
    assert quick(phases, tmp_path)["subspaces", "default, d = 2"][-1, 0] == 1


def test_hopkins(tmp_path):
    assert quick(hopkins, tmp_path)[None, "default"][0] < 5


def test_mocap(tmp_path):
    found = quick(mocap, tmp_path)
    assert found["default, d = 2"][0] < found["LRMC"][0]


def test_a_run_resumes_after_a_cut(tmp_path):
    results = Results(tmp_path, "trial")
    results.get(("a",), lambda: 1)
    with results.path.open("a") as file:
        file.write('{"key": ["b"')
    again = Results(tmp_path, "trial")
    assert [again.get((key,), lambda: 2)["value"] for key in "ab"] == [1, 2]
