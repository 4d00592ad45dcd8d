import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import explorer
from explorer.errors import InputError, RunError
from explorer.report.html import write_report
from explorer.runs import folder, recording
from explorer.runs.run import Run
from tests.search.campaigns import (
    assert_same_results,
    generations_in,
    problem_file,
    resumed_here,
    run_here,
    small_site,
    unbeaten,
)

pytestmark = pytest.mark.slow

FIRST_FORMAT = Path(__file__).parents[1] / "fixtures" / "run_v1"

MIXED = {
    "battery.technology": {"choices": ["lfp", "lead_acid"]},
    "pv.kw": {"min": 0, "max": 150},
    "pv.existing": False,
    "dispatch.strategy": "peak_shaving",
    "dispatch.threshold_kw": {"min": 100, "max": 200},
    "dispatch.track_peak": {"choices": [True, False]},
    "battery.soc_max": {"min": 0.8, "max": 1},  # Apart from its table, as `--set` would add it.
    "tariff.demand_charge": 15,
    "objectives": {"annual_cost_p90": "min", "capital_cost": "min", "battery_life_years": "max"},
    "constraints": {"size": {"require": "capital_cost <= 120000"}},
    "uncertainty.scenarios": 4,
    "uncertainty.holdout": 8,
    "uncertainty.factors": {"economics.discount_rate": {"uniform": [0.5, 1.5]}},
    "search.generations": 10,
    "search.seed": 2,
}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run_here(small_site(MIXED), tmp_path_factory.mktemp("whole")).path


@pytest.fixture
def copy(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "moved")


def cut_back(path, generations):
    """As a kill would leave it."""
    for file in [path / "front.nc", path / "history.nc", *sorted(path.glob("checkpoint/*"))[generations:]]:
        file.unlink()


def test_the_front_is_the_feasible_unbeaten_designs_of_the_history_in_order(whole):
    front, history = xr.load_dataset(whole / "front.nc"), xr.load_dataset(whole / "history.nc")

    def points(designs):
        return np.column_stack([designs["annual_cost_p90"], designs["capital_cost"], -designs["battery_life_years"]])

    assert (history["feasible"] == (history["capital_cost"] <= 120_000)).all() and not history["feasible"].all()
    feasible = points(history)[history["feasible"]]
    np.testing.assert_array_equal(points(front), np.unique(feasible[unbeaten(feasible)], axis=0))
    assert history["generation"].values.tolist() == np.repeat(np.arange(1, 11), 16).tolist()
    assert all({"units", "long_name", "role"} <= front[name].attrs.keys() for name in front.variables)
    assert (front["battery.kwh"].role, front["annual_cost_p90"].role) == ("variable", "objective")
    assert (front.format_version, front.seed, front.explorer_version) == (1, MIXED["search.seed"], explorer.__version__)
    assert front["holdout"].shape == (len(points(front)), 8, front.sizes["metric"])


def test_evaluate_gives_exactly_the_stored_samples(copy):
    run = explorer.open_run(copy)
    designs = run.front[list(run.problem.problem.variables)].to_dataframe()
    assert designs["battery.technology"].eq("").any() and designs["dispatch.track_peak"].eq("true").any()
    for given in (designs, [run.design(number) for number in range(len(designs))]):
        again = explorer.evaluate(run.problem, given, metrics=["storage_npv"])
        for name in run.front["metric"].values:
            np.testing.assert_array_equal(again[name], run.front["samples"].sel(metric=name))
    np.testing.assert_allclose(run.front["storage_npv"], again["storage_npv"].mean("scenario"), rtol=1e-9, atol=1e-7)
    assert not np.isin(run.front["holdout"].sel(metric="annual_cost"), again["annual_cost"]).any()


@pytest.mark.parametrize(
    ("strategy", "version", "warned"),
    [("optimal", "0.2.0", True), ("optimal", "0.3.0", False), ("self_consumption", "0.2.0", False)],
)
def test_a_correction_of_one_strategy_outdates_only_its_runs(tmp_path, strategy, version, warned):
    path = run_here(small_site({"dispatch.strategy": strategy, "search.generations": 1}), tmp_path).path
    manifest = path / "run.json"
    manifest.write_text(manifest.read_text(encoding="utf-8").replace(explorer.__version__, version), encoding="utf-8")
    assert any("corrected since" in note.text for note in explorer.open_run(path).notes) == warned


def test_the_batterys_own_worth_on_the_front_is_after_tax_where_the_problem_has_taxes(tmp_path):
    taxed = {"finance.tax_rate": 0.3, "finance.credit": 0.2, "search.generations": 1}
    run = run_here(small_site(MIXED | taxed), tmp_path)
    again = explorer.evaluate(run.problem, run.table()[list(run.problem.problem.variables)], metrics=["storage_npv"])
    assert run.front["storage_npv"].any()
    np.testing.assert_allclose(run.front["storage_npv"], again["storage_npv"].mean("scenario"), rtol=1e-9, atol=1e-7)


def test_convergence_follows_the_generations(whole):
    run = Run(whole)
    assert run.convergence["evaluations"].values.tolist() == list(range(16, 161, 16))
    assert (np.diff(run.convergence["hypervolume"]) >= -1e-12).all()
    assert run.convergence["front_size"][-1] == run.front.sizes["design"]


@pytest.mark.parametrize("generations", [0, 1, 6, 10])
def test_an_unfinished_run_opens_and_resumes_to_the_same_end(whole, copy, generations):
    cut_back(copy, generations)
    run = Run(copy)
    assert not run.finished and run.history.sizes["design"] == 16 * generations and "holdout" not in run.front
    assert np.isfinite(run.front["storage_npv"]).all() and not run.front["samples"].isnull().any()
    assert any("hold-out test yet" in note.text for note in run.notes)
    resumed_here(copy)
    assert_same_results(whole, copy)


@pytest.mark.parametrize("algorithm", ["nsga2", "nsga3", "harmony"])
def test_a_run_extended_from_10_to_20_generations_is_one_of_20(algorithm, tmp_path):
    keys = MIXED | {"search.algorithm": algorithm}
    keys["constraints"] = {"peak": {"require": "peak_import_kw <= 170", "confidence": 0.6}}
    run_here(small_site(keys | {"search.generations": 20}), tmp_path / "unbroken")
    run = run_here(small_site(keys), tmp_path / "extended")
    written = {file: file.stat().st_mtime_ns for file in run.path.glob("checkpoint/*")}
    recording.extended(run.path, run.problem, 20)
    assert not Run(run.path).finished
    resumed_here(run.path)
    assert_same_results(tmp_path / "unbroken", run.path)
    assert all(file.stat().st_mtime_ns == then for file, then in written.items())
    with pytest.raises(InputError, match="more than 15 generations"):
        resumed_here(run.path, 15)


def test_a_damaged_checkpoint_is_made_again(whole, copy):
    cut_back(copy, 8)
    damaged = copy / "checkpoint" / "000004.npz"
    damaged.write_bytes(damaged.read_bytes()[:900])
    resumed_here(copy)
    assert_same_results(whole, copy)


def test_a_sweep_resumes_too(tmp_path):
    run = run_here(small_site({}), tmp_path / "sweep", points=30)
    assert run.history.sizes["design"] == 1 + 29 * 29
    cut_back(shutil.copytree(run.path, tmp_path / "cut"), 1)
    resumed_here(tmp_path / "cut")
    assert_same_results(run.path, tmp_path / "cut")


@pytest.mark.parametrize("writes", [3, 9])  # Within the search, and at front.nc.
def test_a_full_disk_gives_a_clear_error_and_a_resumable_run(whole, copy, monkeypatch, writes):
    cut_back(copy, 2)
    room = iter(range(writes))

    def flush(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(RunError, match=r"disk space.*explore resume"):
        patch.setattr(os, "fsync", flush)
        with recording.resumable(copy, Run(copy).problem):
            resumed_here(copy)
    assert not list(copy.rglob("*.partial")) and not Run(copy).finished
    resumed_here(copy)
    assert_same_results(whole, copy)


def test_a_run_needs_no_input_file_and_holds_no_pickle(tmp_path):
    run = run_here(explorer.load_problem(problem_file(tmp_path)), tmp_path / "run")
    (tmp_path / "load.csv").unlink()
    assert resumed_here(run.path.rename(tmp_path / "moved"), 6).history["generation"].max() == 6
    for file in (tmp_path / "moved").glob("checkpoint/*"):
        with np.load(file, allow_pickle=False) as arrays:
            assert {arrays[name].dtype.kind for name in arrays} <= set("uif")


def test_nothing_is_overwritten(copy, tmp_path):
    with pytest.raises(InputError, match="already holds a run"):
        run_here(small_site({}), copy)
    (tmp_path / "problem.toml").write_text("the user's own")
    with pytest.raises(InputError, match=r"holds problem\.toml"):
        run_here(small_site({}), tmp_path)
    with pytest.raises(InputError, match="cannot be made a folder"):
        run_here(small_site({}), tmp_path / "problem.toml")


def test_a_start_that_was_cut_short_can_be_made_again(whole, tmp_path):
    shutil.copy(whole / "run.json", tmp_path)
    with pytest.raises(InputError, match="holds no run"):
        Run(tmp_path)
    assert run_here(small_site({}), tmp_path).finished


def test_a_changed_problem_is_not_mixed_with_the_old_designs(copy):
    text = (copy / "problem.toml").read_text()
    (copy / "problem.toml").write_text(text.replace("demand_charge = 15", "demand_charge = 5"))
    with pytest.raises(InputError, match="has been changed"):
        Run(copy)


@pytest.mark.parametrize("name", ["run.json", "inputs.nc", "front.nc", "history.nc"])
def test_a_damaged_file_is_named(copy, name):
    (copy / name).write_bytes((copy / name).read_bytes()[:40])
    with pytest.raises(InputError, match=f"{name} is damaged"):
        assert Run(copy).history


def test_a_lost_result_file_is_written_again(whole, copy):
    (copy / "history.nc").unlink()
    assert not Run(copy).finished
    resumed_here(copy)
    assert_same_results(whole, copy)


def test_a_run_of_the_first_format_opens_and_resumes(tmp_path):
    path = shutil.copytree(FIRST_FORMAT, tmp_path / "run")
    old = explorer.open_run(path)
    assert old.finished and old.history.sizes["design"] == 16 and old.front["annual_cost"].size > 0
    assert set(old.design(0)) == set(old.problem.problem.variables) and old.convergence.sizes["generation"] == 2
    new = explorer.open_run(resumed_here(path, 4).path)
    assert new.finished and generations_in(path) == 4
    for name in ("battery.technology", "battery.kwh", "annual_cost"):
        np.testing.assert_array_equal(new.history[name][:16], old.history[name])


def test_a_newer_format_is_refused(copy):
    front = xr.load_dataset(copy / "front.nc")
    folder.write_dataset(copy / "front.nc", front.assign_attrs(format_version=2))
    with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
        Run(copy)
    (copy / "run.json").write_text(json.dumps({"format_version": 3}))
    with pytest.raises(InputError, match=r"format version 3.*Upgrade"):
        Run(copy)


def test_a_run_of_the_first_format_reports_and_says_that_results_were_corrected_since(tmp_path):
    old = explorer.open_run(shutil.copytree(FIRST_FORMAT, tmp_path / "run"))
    best = explorer.recommend(old, pick="peak_import_kw")
    assert best.metrics["annual_cost"] == pytest.approx(
        old.front["holdout"].sel(metric="annual_cost")[best.index].mean().item()
    )
    assert "results have been corrected since" in write_report(old).read_text(encoding="utf-8")
