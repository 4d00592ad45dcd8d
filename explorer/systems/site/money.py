"""A site's money against doing nothing."""

import numpy as np

from explorer.arrays import Array, Mask
from explorer.models import finance, returns
from explorer.problem.metrics import Metric
from explorer.problem.schema import PARTS
from explorer.problem.settings import Columns
from explorer.systems import money
from explorer.systems.figures import Figures, once, ratio
from explorer.systems.scenario import Values
from explorer.systems.system import removed

_ROUNDING = 1e-12


@once
def baseline(figures: Figures) -> Figures:
    """The same cases with only their existing parts, on the current tariff."""
    return without_new_parts(figures, figures.system.baseline(figures.designs))


def without_new_parts(figures: Figures, changes: Columns) -> Figures:
    gone = [part for part in PARTS if f"{part}.kw" in changes and not changes[f"{part}.kw"].any()]
    return figures.lesser(changes, [*gone, "dispatch"] if "battery" in gone else gone)


def _storage_npv(figures: Figures) -> Array:
    without = figures.lesser(removed(figures.designs, "battery"), ("battery", "dispatch"))
    if "after_tax_npv" in figures.system.problem.offered:
        return figures["after_tax_npv"] - without["after_tax_npv"]
    return (without["annual_cost"] - figures["annual_cost"]) / finance.project_annuity(figures.cases)


@once
def income(figures: Figures) -> Array:
    """What running costs and upkeep are lower by than those of doing nothing, as (years + 1, cases)."""
    before = money.running_flow(baseline(figures))
    saved = before - money.running_flow(figures)
    return np.where(np.abs(saved) > 1e-12 * np.abs(before), saved, 0)  # A rounding error would pay back in the end.


def _payback_years(figures: Figures) -> Array:
    """Doing nothing may buy something too, such as the generator of a site without a grid. Only the rest counts."""
    instead = baseline(figures)
    sides = [[item for item in money.bought(side) if item.capital.any()] for side in (figures, instead)]

    def renewals(years: Array) -> Array:
        own, spared = (finance.renewals_before(items, years) for items in sides)
        return own - spared

    extra = np.maximum(figures["capital_cost"] - instead["capital_cost"], 0)
    return returns.payback_years(extra, income(figures), renewals)


def added_capital(figures: Figures, rate: Array | None = None) -> Values:
    """`money.capital_flows` less those of doing nothing; with a real `rate`, valued at that."""

    def flows(side: Figures) -> Values:
        return money.capital_flows(side) if rate is None else money.capital_flows_at(side, rate)

    own, instead = flows(figures), baseline(figures)
    if not instead["capital_cost"].any():
        return own
    return {kind: own[kind] - flow for kind, flow in flows(instead).items()}


def invests(figures: Figures) -> Mask:
    return figures["capital_cost"] > baseline(figures)["capital_cost"]


def _rate_of_return(figures: Figures) -> Array:
    def worth(rate: Array) -> Array:
        return returns.present_value(income(figures) - sum(added_capital(figures, rate).values()), rate)

    rate = returns.rate_of_return(worth, finance.real_rate(figures.cases))
    return np.where(invests(figures), rate, -np.inf)


def _lcoe(figures: Figures) -> Array:
    if not figures.system.problem.has("load"):
        return ratio(figures["annual_cost"] + figures["export_revenue"], figures["export_kwh"], np.inf)
    return ratio(figures["annual_cost"], figures["load_kwh"] - figures["unserved_kwh"], np.inf)


def _fuel_cost(figures: Figures) -> Array:
    costs = [machine.running_cost(figures.cases, figures.__getitem__) for machine in figures.system.machines]
    return finance.total(costs, figures.cases.size)


METRICS = {
    "bill": Metric(
        "Electricity bill",
        "¤/year",
        "min",
        "Energy, demand and fixed charges, less export revenue.",
        lambda f: f["energy_charge"] + f["demand_charge"] + f["fixed_charge"] - f["export_revenue"],
    ),
    "energy_charge": Metric("Energy charge", "¤/year", "min", "What imported energy costs."),
    "demand_charge": Metric("Demand charge", "¤/year", "min", "What the peaks cost."),
    "export_revenue": Metric("Export revenue", "¤/year", "max", "What exported energy earns."),
    "fuel_cost": Metric("Fuel cost", "¤/year", "min", "Fuel and maintenance, less the boiler fuel saved.", _fuel_cost),
    "baseline_cost": Metric(
        "Cost of doing nothing",
        "¤/year",
        "min",
        "Annual cost with only the existing parts.",
        lambda f: baseline(f)["annual_cost"],
    ),
    "savings": Metric(
        "Savings",
        "¤/year",
        "max",
        "Cost of doing nothing less the annual cost.",
        lambda f: f["baseline_cost"] - f["annual_cost"],
    ),
    "bill_savings": Metric(
        "Bill savings",
        "¤/year",
        "max",
        "The bill of doing nothing less this one.",
        lambda f: baseline(f)["bill"] - f["bill"],
    ),
    "payback_years": Metric(
        "Payback",
        "years",
        "min",
        "Until the cash savings add up to the investment and to the replacements due by then; may be infinite.",
        _payback_years,
        of="investment",
    ),
    "npv": Metric(
        "Net present value",
        "¤",
        "max",
        "Present value of the savings over `years`.",
        lambda f: f["savings"] / finance.project_annuity(f.cases),
    ),
    "loss_probability": Metric(
        "Chance of a loss",
        "1",
        "min",
        "The share of scenarios with a negative `npv`.",
        lambda f: (f["savings"] < -_ROUNDING * np.abs(f["baseline_cost"])).astype(float),
        of="investment",
    ),
    "storage_npv": Metric(
        "Battery's own NPV",
        "¤",
        "max",
        "NPV less that of the design without its battery; with `[finance]`, after tax.",
        _storage_npv,
        costly=True,
        of="battery",
    ),
    "irr": Metric(
        "Internal rate of return",
        "1",
        "max",
        "Real; minus infinity where there is none.",
        _rate_of_return,
        costly=True,
        of="investment",
    ),
    "lcoe": Metric("Cost of energy", "¤/kWh", "min", "Annual cost over the energy served.", _lcoe),
    "co2_saved_kg": Metric(
        "CO₂ saved",
        "kg/year",
        "max",
        "That of doing nothing less the design's.",
        lambda f: baseline(f)["co2_kg"] - f["co2_kg"],
    ),
}
