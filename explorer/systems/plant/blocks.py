"""A plant's settings as the kernel's records."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from explorer.arrays import Array
from explorer.compiled.lanes import WIDTH, Blocks, fill
from explorer.models import ageing, store
from explorer.problem.schema import STORES
from explorer.problem.settings import Settings
from explorer.systems.plant import detail, kernel, split


@dataclass(frozen=True)
class Fleet:
    """The state of whole blocks of cases."""

    plants: Blocks
    batteries: Blocks
    supercaps: Blocks
    battery_rainflow: ageing.Rainflow
    supercap_rainflow: ageing.Rainflow

    def state(self, blocks: slice) -> tuple[Blocks, Blocks, Blocks, ageing.Rainflow, ageing.Rainflow]:
        """The kernel's first arguments, for some of the blocks."""
        battery, supercap = (
            (counters[blocks], stacks[blocks], bends)
            for counters, stacks, bends in (self.battery_rainflow, self.supercap_rainflow)
        )
        return self.plants[blocks], self.batteries[blocks], self.supercaps[blocks], battery, supercap


def new_fleet(cases: Settings, step_s: float, height: int) -> Fleet:
    detailed = detail.needed(cases)
    plants = (kernel.DetailedPlant if detailed else kernel.Plant).allocate(cases.size // WIDTH)
    stores = {part: store.new_stores(cases, part, step_s) for part in STORES}
    _fill_plants(plants, cases, step_s)
    if detailed:
        detail.fill_detail(plants, stores, cases, step_s)
    return Fleet(
        plants,
        stores["battery"],
        stores["supercap"],
        ageing.new_rainflow(cases, "battery", height, step_s),
        ageing.new_rainflow(cases, "supercap", height, step_s),
    )


def _feedback(cases: Settings, firm: bool) -> dict[str, Array]:
    """From the battery's charge, or without a battery from the supercapacitor's."""
    battery, supercap = cases.built("battery"), cases.built("supercap")
    low, high = (np.where(battery, cases[f"battery.soc_{end}"], cases[f"supercap.soc_{end}"]) for end in ("min", "max"))
    kind = cases["target.soc_feedback"] if firm else np.full(cases.size, "linear")
    gain = np.where((kind == "linear") & (battery | supercap), cases["target.soc_gain"], 0)
    weight = {
        part: store.inverse(store.usable_at(cases, part, cases[f"{part}.soc_max"])) for part in ("battery", "supercap")
    }
    slope, offset = gain * (high - low), gain * (low - cases.either("target.soc_ref", (low + high) / 2))
    installed_kw, supercap_weight = cases["pv.kw"] + cases["wind.kw"], np.where(battery, 0, weight["supercap"])
    return {
        "battery_weight": weight["battery"],
        "supercap_weight": supercap_weight,
        "feedback_slope": slope,
        "feedback_offset": offset,
        "battery_per_h": installed_kw * slope * weight["battery"],
        "supercap_per_h": installed_kw * slope * supercap_weight,
        "steers_by_supercap": slope * supercap_weight != 0,
        "feedback_kw": installed_kw * offset,
        "stepped": (kind == "stepped") & (battery | supercap),
    }


def _safe_share(cases: Settings) -> Array:
    """The share of a forecast that generation exceeds with probability `confidence`.

    forecast = generation · (1 + error · z), so generation ≥ forecast / (1 + error · q) exactly when z ≤ q.
    """
    confidences, rows = np.unique(cases["target.confidence"], return_inverse=True)
    quantile = np.array([NormalDist().inv_cdf(confidence) for confidence in confidences])[rows]
    return 1 / np.maximum(1 + cases["target.forecast_error"] * quantile, 1e-9)


def _restored_soc(cases: Settings) -> Array:
    """Not the charge at which a short record is found to start: aiming for that would let it sink with each pass."""
    if "supercap.soc_start" in cases.problem.fixed:
        return cases["supercap.soc_start"]
    return (cases["supercap.soc_min"] + cases["supercap.soc_max"]) / 2


def _fill_plants(plants: Blocks, cases: Settings, step_s: float) -> None:
    firm, installed_kw = cases["target.kind"][0] == "hourly_firm", cases["pv.kw"] + cases["wind.kw"]
    filtered = cases["split.kind"] != "optimal"
    hybrid, handover = filtered & cases.built("battery") & cases.built("supercap"), filtered & cases["split.handover"]
    restore_s = np.where(hybrid & (cases["split.restore_s"] > 0), np.maximum(cases["split.restore_s"], step_s), 0)
    levels, taps = split.causal_shape(cases)
    fill(
        plants,
        firm=firm,
        pv_kw=cases["pv.kw"],
        wind_kw=cases["wind.kw"],
        has_wind=cases.built("wind"),
        has_supercap=cases.built("supercap"),
        installed_kw=installed_kw,
        **_feedback(cases, firm),
        margin=cases["target.margin"] * _safe_share(cases),
        forecast_error=cases["target.forecast_error"],
        tolerance=cases["target.tolerance"],
        band_kw=(cases["target.band"] + 1e-12) * installed_kw,
        rounding_kw=1e-12 * installed_kw,
        ramp_kw=cases["target.limit_per_min"] * installed_kw * (step_s / 60),
        violation_kw=(cases["target.limit_per_min"] + 1e-6) * installed_kw,
        follow_target=cases["target.follow"] == "target",
        lag=np.where(cases["split.kind"] == "low_pass", store.decay(step_s, cases["split.tau_s"]), 0),
        levels=levels,
        taps=taps,
        restore_per_h=3600 * store.inverse(restore_s),
        supercap_start_kwh=store.usable_at(cases, "supercap", _restored_soc(cases)),
        restores=restore_s > 0,
        follows=cases["target.follow"] == "target",
        keeps_split=~handover,
        handover=handover,
        curtail=cases["target.curtail"],
    )
