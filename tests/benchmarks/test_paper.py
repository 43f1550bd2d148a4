import json
import math

import pytest

from benchmarks import cases
from benchmarks.paper import degree_3, hopkins, methods, mocap, phases, varieties
from benchmarks.paper.runs import Results, code, parse


def quick(experiment, folder):
    found = experiment.main(["--quick", "--output", str(folder)])
    assert len(list(folder.rglob("*.png"))) == 1
    return found


def results(folder, *arguments):
    return Results(parse("", ["--output", str(folder), *arguments]), "trial")


def test_varieties(tmp_path):
    assert quick(varieties, tmp_path) == {"two planes": [9, 16], "saddle": [9, 16], "twisted cubic": [7, 10]}


def test_phases(tmp_path):
    assert quick(phases, tmp_path)["subspaces", "default"][0, -1, 0] == 1


@pytest.mark.parametrize(("kept", "given_up"), [(1, True), (5, False)])
def test_a_trial_that_is_given_up_scores_as_the_whole_run(kept, given_up):
    truth = cases.subspaces(6, 2, 1, 30, 0)
    holed = cases.keep_per_row(truth, kept)
    trial = methods.recovery("VMC, d = 2", holed, truth)
    assert (trial["lag"] > methods.MOST_LAG) == given_up
    assert trial["value"] == cases.recovered(methods.fill("VMC, d = 2", holed), truth)
    assert trial["steps"] < methods.STEPS / 2 if given_up else trial["value"] > 0.8


def test_hopkins(tmp_path):
    assert quick(hopkins, tmp_path)[None, "default"][0] < 5


def test_mocap(tmp_path):
    found = quick(mocap, tmp_path)
    assert found["default"][0] < found["LRMC"][0]


def test_degree_3(tmp_path):
    (shares,) = degree_3.main(["--quick", "--output", str(tmp_path)]).values()
    assert shares[0] > 0.5


def test_a_run_resumes_after_a_cut(tmp_path):
    first = results(tmp_path)
    first.get(("a",), lambda: 1)
    with first.path.open("a") as file:
        file.write('{"key": ["b"')
    assert math.isnan(results(tmp_path, "--minutes", "0").get(("b",), lambda: 2))
    again = results(tmp_path)
    assert [again.get((key,), lambda: 2) for key in "ab"] == [1, 2]


def test_trials_of_other_code_are_measured_again(tmp_path):
    first = results(tmp_path)
    first.get(("a",), lambda: 1)
    trial = json.loads(first.path.read_text())
    assert trial["source"] == code()["source"]
    first.path.write_text(json.dumps(trial | {"source": "other"}) + "\n")
    assert results(tmp_path, "--any-code").get(("a",), lambda: 2) == 1
    assert results(tmp_path).get(("a",), lambda: 2) == 2
