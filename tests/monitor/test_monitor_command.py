import json

import numpy as np
import pandas as pd
import pytest

import cfbsim


def test_it_reads_what_simulate_writes(cli, tmp_path):
    cli("simulate", "cfb160", "--duration", "1h", "--noise", "--out", tmp_path / "run.csv")
    result = cli("monitor", "cfb160", tmp_path / "run.csv", "--out", tmp_path / "health")
    assert result.code == 0 and "No agglomeration alarm" in result.out and "Skipped" not in result.err
    summary = json.loads((tmp_path / "health" / "summary.json").read_text())
    assert summary["format_version"] == 1 and summary["alarms"] == [] and len(summary["surfaces"]) == 5
    assert summary["latest"]["lhv"]["value"] == pytest.approx(13, rel=0.02)
    sensors = cfbsim.read_table(tmp_path / "health" / "sensors.csv")
    assert len(sensors) == 121 and (sensors["particle_size_uncertainty"] > 0).all()
    assert "bulk density" in (tmp_path / "health" / "report.html").read_text()


def test_a_historians_file_with_few_signals_dates_and_samples(cli, tmp_path, growing):
    run, seen = growing
    dates = pd.Timestamp("2024-05-01") + pd.to_timedelta(run.time, "s")
    columns = {"T_bed [K]": seen["T_bed"] + 273.15, "air_primary [t/h]": 3.6 * seen["air_primary"]}
    frame = pd.DataFrame({"Time": dates, **columns, "dp_riser [mbar]": 10 * seen["dp_riser"]})
    frame.drop(range(10, 30)).to_csv(tmp_path / "<b>site.csv", sep=";", decimal=",", index=False)
    (tmp_path / "lab.csv").write_text("date,particle_size [mm]\n2024-05-01 02:00,0.6\n2024-05-02 00:00,0.6\n")
    result = cli("monitor", "cfb160", tmp_path / "<b>site.csv", "--out", tmp_path, "--sieve", tmp_path / "lab.csv")
    assert result.code == 0 and "AGGLOMERATION ALARM from 2024-05-0" in result.out
    assert "Skipped moisture: needs O2, air_secondary, H2O." in result.err
    assert "Skipped U-value of sh3" in result.err
    assert np.nanmedian(pd.read_csv(tmp_path / "sensors.csv")["particle_size [um]"][:10]) == pytest.approx(
        600, rel=0.02
    )
    assert "<b>site" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,a,b\n0,1,2\n30,2,3\n", [], "map them with --tags"),
        ("time,T_stack\n0,170\n30,171\n", [], "no soft sensor can run"),
        ("time,T_bed\n0,1143\n30,1144\n", [], "Check the instrument and its unit"),
        ("time,T_bed,load\n0,860,1\n30,861,2\n60,100,160\n", [], "no value while the boiler runs"),
        ("T_bed,load\n870.5,160.2\n869.1,160.1\n871.3,160.3\n", [], "--sample-time"),
        ("time,T_bed\n0,870\n30,871\n", ["--clean-at", "0.85"], "clean_at must be from 10 to 99"),
        ("time,T_bed\n0,870\n30,871\n", ["--accuracy", "fule=5%"], "Did you mean 'fuel'"),
    ],
)
def test_faults_are_named(cli, tmp_path, text, options, message):
    (tmp_path / "site.csv").write_text(text)
    result = cli("monitor", "cfb160", tmp_path / "site.csv", "--out", tmp_path / "health", *options)
    assert result.code == 2 and message in result.err
    assert not (tmp_path / "health").exists()


def test_another_kind_of_plant_is_refused(fuel_step):
    with pytest.raises(cfbsim.InputError, match="no fluidized bed boiler"):
        cfbsim.assess_health("lips-basic", fuel_step)
