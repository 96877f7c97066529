import csv

import pytest

from bci_online.analysis.neuro.catalogue import ANALYSES
from tests.helpers import cli, cli_json, save_cohort


def analysed(folder, strength, *options):
    save_cohort(folder, 6, 2, 16, strength=strength)
    result = cli_json("analyze", folder, "--out", folder / "out", "--recipe", "paper", *options)
    assert result["skipped"] == {} and result["simulated"]
    # That EEG has more memory than shuffled samples is true with or without a task.
    return [row for row in result["findings"] if row["table"] != "lrtc_validity"]


@pytest.mark.in_full
@pytest.mark.slow
def test_a_planted_contralateral_effect_is_found(tmp_path):
    found = analysed(tmp_path, 0.8)
    mu = {row["channel"]: row["mean_a"] - row["mean_b"] for row in found if row.get("band") == "mu"}
    assert mu["C3"] > 0 > mu["C4"]  # left minus right
    assert any(
        row.get("contrast") == "lateralisation index"
        and row["measure"] == "erd_db"
        and row["difference"] > 0
        for row in found
    )
    assert {"dfa", "sources"} <= {row["table"] for row in found}
    with (tmp_path / "out/analysis_trends.csv").open(encoding="utf-8-sig") as file:
        models = {(row["measure"], row["per"]) for row in csv.DictReader(file)}
    assert {("width_rest", "trial"), ("trial_accuracy", "day")} <= models
    with (tmp_path / "out/analysis_electrodes.csv").open(encoding="utf-8-sig") as file:
        assert {"C3", "C4"} <= {
            row["channel"] for row in csv.DictReader(file) if row["selected"] == "True"
        }
    assert (tmp_path / "out/analysis_trends.csv").exists() and (
        tmp_path / "out/analysis_transfer.csv"
    ).exists()


def test_one_persons_network_changes_where_the_effect_was_planted(tmp_path):
    save_cohort(tmp_path, 1, 4, 20, strength=0.8)  # the paper's 80 calibration trials
    result = cli_json("analyze", tmp_path, "--out", tmp_path / "out", "--only", "networks")
    strongest = min(result["findings"], key=lambda row: row["p"])
    assert {"C3", "C4"} & {strongest["channel_1"], strongest["channel_2"]}


@pytest.mark.slow
def test_a_cohort_without_an_effect_gives_no_more_than_chance(tmp_path):
    # Six families at 5 %: findings in two or more of them have a chance of 3 %.
    # Transfer is left out, because it makes no test and so can have no finding.
    only = ",".join(name for name in ANALYSES if name != "transfer")
    assert len({row["table"] for row in analysed(tmp_path, 0, "--only", only)}) <= 1


def test_what_the_data_cannot_support_is_skipped_with_the_reason(data, tmp_path):
    skipped = cli_json(
        "analyze",
        data / "graz2b/sub-04/ses-1.edf",
        "--out",
        tmp_path,
        "--only",
        "lrtc,mfdfa,trends,sources,transfer",
    )["skipped"]
    assert list(skipped) == ["lrtc", "sources", "transfer"] and "no rest period" in skipped["lrtc"]
    page = (tmp_path / "analysis.html").read_text(encoding="utf-8")
    assert "Task against rest is skipped" in page and "they need 3 subjects" in page
    result = cli(
        "analyze", data / "formats/graz_mi.gdf", "--out", tmp_path, "--only", "mfdfa,power"
    )
    assert "there is no channel C3, C4" in result.stderr


def test_only_hits_of_our_own_runs(visit, tmp_path):
    assert (
        cli_json("analyze", visit, "--out", tmp_path, "--only", "mfdfa", "--hits-only")["skipped"]
        == {}
    )
    with (tmp_path / "analysis_mfdfa_trials.csv").open(encoding="utf-8-sig") as file:
        assert {row["outcome"] for row in csv.DictReader(file)} == {"hit"}
    assert (
        "Did you mean 'lrtc'"
        in cli("analyze", visit, "--out", tmp_path, "--only", "ltrc", code=2).stderr
    )
