import numpy as np
import pytest
from scipy.signal import lfilter

import cfbsim
from cfbsim.ident.pairing import mutual_information
from cfbsim.signals import Table

TIME = 30.0 * np.arange(600)
FUEL, AIR = (np.repeat(np.random.default_rng(seed).normal(size=60), 10) for seed in (0, 1))
COLUMNS = {
    "fuel": 12 + FUEL,
    "air": 40 + AIR,
    "O2": 6 + lfilter([0, 0.5], [1, -0.5], AIR - 0.2 * FUEL),
    "T<b>": 860 + lfilter([0, 2], [1, -0.8], FUEL - 0.1 * AIR),
}
TABLE = Table(TIME, COLUMNS, {"fuel": "kg/s", "air": "kg/s", "O2": "%", "T<b>": "degC"})
SIGNALS = ["--inputs", "fuel,3", "--outputs", "O2,T<b> [degC]", "--order", 2]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.save("run.csv")
    cfbsim.identify(TABLE, ["fuel", "air"], ["O2", "T<b>"], order=2).save("known.json")
    return tmp_path


def test_identify_prints_scores_and_loops_and_writes_a_report(cli, folder):
    done = cli("identify", "run.csv", *SIGNALS, "--pairing", "--compare", "arx", "--out", "model.json")
    assert done.code == 0, done.err
    model = cfbsim.load_model("model.json")
    assert model.gain() == pytest.approx(np.array([[-0.2, 1], [10, -1]]), rel=1e-3)
    assert "free-run fit" in done.out and "10-step fit" in done.out
    assert model.validation.listings[-1].rows == [["O2", "air", "air"], ["T<b>", "fuel", "fuel"]]
    page = (folder / "model.html").read_text()
    assert page.count("data:image/png") == 3 and "T&lt;b&gt;" in page and "T<b>" not in page


def test_predict_needs_only_the_inputs_in_any_unit_and_at_any_rate(cli, folder):
    columns = {"air": np.repeat(COLUMNS["air"], 3), "fuel": 3.6 * np.repeat(COLUMNS["fuel"], 3)}
    Table(10.0 * np.arange(1800), columns, {"fuel": "t/h", "air": "kg/s"}).save("inputs.csv")
    assert cli("predict", "known.json", "inputs.csv", "--out", "y.csv").code == 0
    predicted = cfbsim.read_table("y.csv")
    assert len(predicted) == 1800
    assert predicted["T<b>"][150::3] == pytest.approx(COLUMNS["T<b>"][50:], abs=0.01)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["identify", "run.csv", "--inputs", "feul", "--outputs", "O2", "--out", "m.json"], "Did you mean 'fuel'"),
        (["identify", "run.csv", "--inputs", "O2", "--outputs", "O2", "--out", "m.json"], "named twice"),
        (["identify", "run.csv", *SIGNALS, "--out", "run.csv"], "overwrite"),
        (["identify", "run.csv", *SIGNALS, "--out", "run.csv/m.json"], "cannot write"),
        (["identify", "run.csv", *SIGNALS, "--option", "refine", "--out", "m.json"], "write it like"),
        (["identify", "run.csv", *SIGNALS, "--option", "dt=5", "--out", "m.json"], "no option 'dt'"),
        (["predict", "run.csv", "run.csv", "--out", "y.csv"], "not valid JSON"),
        (["predict", "known.json", "run.csv", "--inputs", "fuel", "--out", "y.csv"], "2 inputs"),
        (["predict", "known.json", "run.csv", "--start", "cold", "--out", "y.csv"], "unknown start"),
    ],
)
def test_a_mistake_is_named(cli, folder, words, message):
    done = cli(*words)
    assert (done.code, message in done.err) == (2, True), done.err


def test_mutual_information_is_near_that_of_a_gaussian_pair():
    a, b = np.random.default_rng(0).normal(size=(2, 20_000))
    assert mutual_information(a, 0.6 * a + 0.8 * b) == pytest.approx(-np.log2(0.8), rel=0.08)
    assert mutual_information(a, b) < 0.005
