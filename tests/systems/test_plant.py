import numpy as np
import pandas as pd
import pytest
import pywt

import explorer
from explorer.api import replay
from tests.building import cloudy_sun, gusty_wind, plant_of, random_store
from tests.systems import plain


def weather(random, steps=1440, step_s=60):
    return {"pv": cloudy_sun(random, steps, step_s), "wind": gusty_wind(random, steps)}


def random_plant(seed):
    random = np.random.default_rng(seed)

    def one_of(*options):
        return options[random.integers(len(options))]

    keys = {
        "pv.kw": 100,
        "wind.kw": one_of(0, 50),
        "target.kind": ("hourly_firm", "ramp_limit")[seed % 2],
        "target.margin": 0.97,
        "target.soc_feedback": one_of("none", "linear", "stepped"),
        "target.soc_gain": one_of(0, 0.3),
        "target.limit_per_min": 0.08,
        "target.follow": one_of("delivered", "target"),
        "target.curtail": one_of(True, False),
        "split.kind": ("none", "low_pass", "wavelet")[seed % 3],
        "split.tau_s": random.uniform(30, 600),
        "split.wavelet": one_of("haar", "db3", "bior2.2"),
        "split.level": one_of(1, 2, 4),
        "split.handover": one_of(True, False),
        "split.restore_s": one_of(0, 600),
    }
    keys |= random_store(random, "battery", 30, 50) if seed % 7 else {}
    keys |= random_store(random, "supercap", 2, 40) if seed % 5 else {}
    return keys, weather(random)


@pytest.mark.parametrize("seed", range(36))
@pytest.mark.slow
def test_a_random_plant_follows_the_rules_balances_and_keeps_its_limits(seed):
    keys, series = random_plant(seed)
    done = replay(plant_of(keys, series), {})
    trace, expected, metrics = done.trace, plain.plant(keys, series, 60), done.metrics
    for name in expected:
        np.testing.assert_allclose(trace[name], expected[name], atol=1e-7, err_msg=name)

    supplied = trace[["generation_kw", "battery_kw", "supercap_kw"]].sum(axis=1)
    np.testing.assert_allclose(supplied, trace["delivered_kw"] + trace["curtailed_kw"], atol=1e-9)
    for part in (part for part in ("battery", "supercap") if f"{part}.kw" in keys):
        assert trace[f"{part}_kw"].abs().max() <= keys[f"{part}.kw"]
        assert trace[f"{part}_soc"].between(keys[f"{part}.soc_min"] - 1e-12, keys[f"{part}.soc_max"] + 1e-12).all()

    installed, delivered = keys["pv.kw"] + keys["wind.kw"], expected["delivered_kw"]
    ramps = delivered.diff().fillna(delivered[0] - expected["generation_kw"][0]).abs() / installed
    if keys["target.kind"] == "ramp_limit":
        missed = ramps > 0.08 + 1e-6
        counted = missed | (expected["generation_kw"] > 0)
    else:
        hourly = expected.groupby(expected.index // 60).mean()
        counted = hourly["target_kw"] >= 0.01 * installed
        missed = counted & ((hourly["delivered_kw"] - hourly["target_kw"]).abs() > 0.015 * hourly["target_kw"])
    assert metrics["violations"] == 365 * missed.sum()
    assert metrics["compliance"] == pytest.approx(1 - missed.sum() / counted.sum())
    assert metrics["max_ramp"] == pytest.approx(ramps.max())
    assert metrics["delivered_kwh"] == pytest.approx(365 * delivered.sum() / 60)
    assert done.cash_flow["discounted"].sum() == pytest.approx(metrics["net_present_cost"])


HYBRID = {"pv.kw": 100, "wind.kw": 50, "target.kind": "ramp_limit"}
HYBRID |= {"battery.kwh": 1e6, "battery.kw": 1e3, "supercap.kwh": 1e6, "supercap.kw": 1e3}
HYBRID |= {"battery.soc_start": 0.5, "supercap.soc_start": 0.5}  # Otherwise a day starts as it ends.
OFFLINE = HYBRID | {"split.kind": "wavelet", "split.mode": "offline", "target.follow": "target"}


@pytest.mark.parametrize(
    "split",
    [{"split.kind": "low_pass"}, *({"split.kind": "wavelet", "split.wavelet": w} for w in ("haar", "db4", "sym5"))],
)
def test_changing_the_future_changes_no_earlier_step_of_a_causal_split(split):
    series, other = (weather(np.random.default_rng(seed)) for seed in (1, 2))
    spliced = {name: np.concatenate([series[name][:700], other[name][700:]]) for name in series}
    keys = HYBRID | split | {"battery.kwh": 10, "target.soc_gain": 0.2}
    # Health follows from the life, which is found from the whole record. The control does not read it.
    first, second = (replay(plant_of(keys, one), {}).trace.drop(columns="battery_health") for one in (series, spliced))
    assert first[:700].equals(second[:700])
    assert not first[700:710].equals(second[700:710])


@pytest.mark.parametrize(("wavelet", "level", "steps"), [("haar", 3, 1001), ("db4", 4, 1437), ("bior3.5", 2, 1440)])
def test_the_offline_split_is_the_approximation_of_pywavelets(wavelet, level, steps):
    keys = OFFLINE | {"split.wavelet": wavelet, "split.level": level}
    done = replay(plant_of(keys, weather(np.random.default_rng(3), steps)), {})
    approximation, *details = pywt.wavedec(done.balance_kw, wavelet, level=level)
    expected = pywt.waverec([approximation, *map(np.zeros_like, details)], wavelet)[:steps]
    assert np.abs(expected).max() > 1
    np.testing.assert_allclose(done.trace["battery_kw"], expected, atol=1e-9)
    assert any("sees the future" in note.text for note in done.study.notes)


def test_any_mix_of_splits_gives_the_same_bits_as_each_alone():
    random, size = np.random.default_rng(4), 48
    keys = HYBRID | {"target.follow": "target", "uncertainty.scenarios": 2, "uncertainty.noise": 0.1}
    study = plant_of(keys, weather(random, 3 * 1440))
    designs = pd.DataFrame(
        {
            "target.kind": random.choice(["ramp_limit", "hourly_firm"], size),
            "split.kind": random.choice(["none", "low_pass", "wavelet", "wavelet"], size),
            "split.mode": random.choice(["causal", "causal", "offline"], size),
            "split.wavelet": random.choice(["haar", "db2", "coif1"], size),
            "split.level": random.integers(1, 6, size),
            "split.tau_s": random.choice([0, 90, np.inf], size),
            "battery.kwh": random.choice([0, 5, 20], size),
            "supercap.kwh": random.choice([0, 0.5], size),
            "wind.kw": random.choice([0, 50], size),
        }
    )
    together = explorer.evaluate(study, designs).to_array()
    assert not together.isnull().any()
    for row in range(size):
        assert explorer.evaluate(study, designs.iloc[[row]]).to_array().equals(together.isel(design=[row]))


@pytest.mark.parametrize("confidence", [0.5, 0.8, 0.95])
def test_generation_exceeds_the_commitment_with_the_stated_confidence(confidence):
    keys = {"wind.kw": 100, "target.kind": "hourly_firm", "target.forecast_error": 0.2, "target.confidence": confidence}
    trace = replay(plant_of(keys, {"wind": np.full(8760, 0.3)}, step_s=3600), {}).trace
    assert (trace["generation_kw"] >= trace["target_kw"]).mean() == pytest.approx(confidence, abs=0.015)


def test_steps_finer_than_the_data_keep_each_minutes_energy_across_chunks():
    series = weather(np.random.default_rng(5), 2 * 1440)
    study = plant_of(HYBRID | {"split.kind": "low_pass", "battery.kwh": 3, "supercap.kwh": 0.1}, series, fine_s=1)
    done = replay(study, {})
    minutes = done.trace["generation_kw"].to_numpy().reshape(-1, 60).mean(axis=1)
    np.testing.assert_allclose(minutes, 100 * series["pv"] + 50 * series["wind"], atol=1e-9)
    assert done.metrics["curtailed_kwh"] == pytest.approx(done.trace["curtailed_kw"].sum() / 3600 * 365 / 2)
    assert done.metrics["max_ramp"] == pytest.approx(done.trace["delivered_kw"].diff(60).abs().max() / 150)
    assert any("understates a supercapacitor" in note.text for note in study.notes)


@pytest.mark.parametrize(
    ("keys", "step_s", "message"),
    [
        (HYBRID, 300, r'step \(5min\) must be a minute.*Set step = "1min"'),
        (OFFLINE | {"target.follow": "delivered"}, 60, 'Set target.follow = "target"'),
        (OFFLINE | {"target.soc_gain": {"min": 0, "max": 1}}, 60, "Set target.soc_gain = 0"),
        (OFFLINE | {"target.kind": "hourly_firm", "target.soc_feedback": "stepped"}, 60, "soc_feedback"),
        (OFFLINE | {"split.level": {"min": 1, "max": 11}}, 60, r"split.level \(11\) is deeper.*at most level 10"),
        (OFFLINE | {"split.wavelet": "harr"}, 60, "Did you mean haar"),
        (HYBRID | {"target.kind": "hourly_firm", "target.block": "7min"}, 60, "must divide a day"),
    ],
)
def test_what_cannot_be_simulated_is_refused_with_a_remedy(keys, step_s, message):
    with pytest.raises(explorer.InputError, match=message):
        plant_of(keys, weather(np.random.default_rng(6)), step_s)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ramp_limit", "hourly_firm"])
def test_the_kernel_of_a_long_simulation_gives_the_same_bits(kind, monkeypatch):
    keys = HYBRID | {"target.kind": kind, "split.kind": "low_pass", "supercap.kwh": 1}
    study, designs = plant_of(keys, weather(np.random.default_rng(0))), pd.DataFrame({"battery.kwh": [5.0, 30]})
    general = explorer.evaluate(study, designs)
    monkeypatch.setattr("explorer.compiled.needs.WORTH_COMPILING", 0)
    assert explorer.evaluate(study, designs).identical(general)
    # Alone, an ample battery takes the short way through every step. Beside a small one it does not.
    designs = pd.DataFrame({"battery.kwh": [1e4, 0.5]})
    alone, beside = (explorer.evaluate(study, designs[:count]) for count in (1, 2))
    assert alone["shortfall_kwh"].item() == 0 < beside["shortfall_kwh"][1].item()
    assert alone.identical(beside.isel(design=[0]))
