"""The site, step by step. A kernel is compiled for each strategy and set of machines, with their hooks bound in."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from explorer.arrays import Array, Ints
from explorer.compiled.jit import inlined, kernel
from explorer.compiled.lanes import (
    Lanes,
    block,
    clamp,
    load,
    maximum,
    minimum,
    put_back,
    same,
    save,
    sign_bits,
    taken_out,
    where,
)
from explorer.models import ageing, store
from explorer.systems.site.billed import Billing, billed_kw
from explorer.systems.site.blocks import Control, Register, Series, Site, Trace, export_limit_kw
from explorer.systems.site.hooks import Hook, chain


@inlined
def _less_sources_kw(series: Series, sizes_kw: Array, sources: int, t: int) -> Lanes:
    need_kw = same(series.load_kw[t])
    for source in range(np.uint64(sources)):
        need_kw -= load(sizes_kw, source) * series.per_kw[t, source]
    return need_kw


@inlined
def _allowed_kw(site: Site, series: Series, t: int, net_kw: Lanes, request_kw: Lanes) -> Lanes:
    """A request never discharges into curtailment. It keeps import within the limit, as far as the battery can."""
    if site.sells_stored:
        request_kw = minimum(request_kw, maximum(net_kw + export_limit_kw(site, series, t), 0))
    if site.limits_import:
        least_kw = net_kw - site.clipped_kw - site.import_limit_kw
        request_kw = maximum(request_kw, minimum(least_kw, 0) if site.sheds else least_kw)
    return request_kw


@inlined
def _sell(site: Site, register: Register, series: Series, t: int, surplus_kw: Lanes, battery_kw: Lanes) -> Any:
    """Returns the export, and how much of the rest the machines should stop making."""
    limit_kw = export_limit_kw(site, series, t)
    export_kw = minimum(surplus_kw, limit_kw)
    unwanted_kw = surplus_kw - export_kw
    if site.sells_own:  # The site and its battery use that power first, and the grid takes it first.
        priced = site.own_price > -np.inf
        spare_kw = site.own_kw - series.load_kw[t] - site.standby_kw + minimum(battery_kw, 0)
        spare_kw = where(priced, clamp(spare_kw, 0, surplus_kw), 0)
        own_export_kw = where(site.own_price >= 0, minimum(spare_kw, site.export_limit_kw), 0)
        export_kw = own_export_kw + clamp(limit_kw - own_export_kw, 0, surplus_kw - spare_kw)
        unwanted_kw = where(priced, spare_kw - own_export_kw, unwanted_kw)
        register.own_export_kw += own_export_kw
        register.own_revenue += own_export_kw * series.sell[t]
    register.export_kw += export_kw
    if site.spot_prices:
        register.revenue += export_kw * series.sell[t]
    return export_kw, unwanted_kw


@inlined
def _unserved_kw(site: Site, need_kw: Lanes) -> Lanes:
    over_kw = need_kw - site.import_limit_kw
    return where(over_kw > 1e-11 * (need_kw + 1), over_kw, 0)  # Not a rounding error.


@inlined
def _buy(site: Site, register: Register, series: Series, t: int, import_kw: Lanes) -> None:
    if site.limits_import:
        site.unserved_kw += _unserved_kw(site, import_kw)
        import_kw = minimum(import_kw, site.import_limit_kw)
    register.import_kw += import_kw
    if site.spot_prices:
        register.cost += import_kw * series.buy[t]
    demand_kw = import_kw
    if site.has_windows:
        share = series.window_share[t]
        site.window_kw += import_kw
        if share == 0:
            return
        demand_kw = site.window_kw * share
        site.window_kw = 0
    register.peak_kw = maximum(register.peak_kw, demand_kw)
    if site.tracks:
        site.billed_kw = maximum(site.billed_kw, demand_kw)


@inlined
def _unobserved(control: Any, site: Site, battery: Any, series: Series, t: int, net_kw: Lanes, kw: Lanes) -> None:
    pass


class Flows(NamedTuple):
    battery_kw: Lanes
    need_kw: Lanes  # What is left for the grid.
    export_kw: Lanes
    curtailed_kw: Lanes


@inlined
def _trace(trace: Trace, site: Site, battery: store.Store, flows: Flows) -> None:
    trace.battery_kw, trace.battery_soc, trace.curtailed_kw = flows.battery_kw, store.soc(battery), flows.curtailed_kw
    trace.grid_kw = clamp(flows.need_kw, 0, site.import_limit_kw) - flows.export_kw
    trace.unserved_kw = _unserved_kw(site, flows.need_kw)


class Needs(NamedTuple):
    """What a kernel must be able to do: see `explorer.compiled.needs`."""

    has_standby: bool = True
    limits_import: bool = True
    tracks: bool = True
    prices_headroom: bool = True
    sells_stored: bool = True
    sells_own: bool = True
    spot_prices: bool = True
    has_windows: bool = True
    lags: bool = True
    tapers: bool = True
    counts: bool = True
    traces: bool = True
    sources: int = -1  # Any number.


@inlined
def _narrow(site: Site, battery: store.Store, needs: Needs) -> None:
    site.has_standby &= needs.has_standby
    site.limits_import &= needs.limits_import
    site.tracks &= needs.tracks
    site.prices_headroom &= needs.prices_headroom
    site.sells_stored &= needs.sells_stored
    site.sells_own &= needs.sells_own
    site.spot_prices &= needs.spot_prices
    site.has_windows &= needs.has_windows
    battery.lags &= needs.lags
    battery.tapers &= needs.tapers


def _variant(*names: str) -> str:
    return "+".join(names)


@cache
def advancing(request: Hook, observed: Hook | None, machines: tuple[Any, ...], needs: Needs) -> Callable[..., None]:
    """The kernel that takes each block from step `start` up to `stop`. Row 0 of the traces is for step `start`."""
    opened, less_machines_kw, back_up, settle, trace_machines = chain(machines)
    observe, has_machines = observed or _unobserved, bool(machines)

    @inlined
    def step(site: Site, battery: store.Store, machines: Any, control: Control, meter: Any, at: Any, t: int) -> Flows:
        """`meter` is the step's register, and a private copy of it that takes the import."""
        (units, own), (register, bought), (series, sizes_kw) = machines, meter, at
        sources = needs.sources if needs.sources >= 0 else len(sizes_kw)
        net_kw = less_machines_kw(units, own, site, t, _less_sources_kw(series, sizes_kw, sources, t))
        if site.has_standby:
            net_kw += site.standby_kw
        store.leak(battery)
        request_kw = _allowed_kw(site, series, t, net_kw, request(control, site, battery, series, t, net_kw))
        net_kw, request_kw = back_up(units, own, site, battery, series, t, net_kw, request_kw)
        battery_kw = store.grant(battery, request_kw)
        store.apply(battery, battery_kw)

        need_kw = net_kw - battery_kw
        import_kw, export_kw = maximum(need_kw, 0), same(0)
        _buy(site, bought, series, t, import_kw)
        if site.sells_stored or sign_bits(net_kw - 1e-6):  # Most steps can skip the export's arithmetic.
            export_kw, unwanted_kw = _sell(site, register, series, t, import_kw - need_kw, battery_kw)
            curtailed_kw = import_kw - need_kw - export_kw
            if has_machines:
                curtailed_kw = maximum(curtailed_kw - (unwanted_kw - settle(units, own, t, unwanted_kw)), 0)
            register.curtailed_kw += curtailed_kw
        else:
            curtailed_kw = settle(units, own, t, same(0))
        observe(control, site, battery, series, t, net_kw, battery_kw)
        if site.prices_headroom:
            site.headroom += (battery.window_kwh - battery.usable_kwh) * series.buy[t]
        return Flows(battery_kw, need_kw, export_kw, curtailed_kw)

    def advance(state: tuple[Any, ...], scenario: tuple[Any, ...], start: int, stop: int, traced: Any) -> None:
        sites, all_sizes_kw, all_units, own, batteries, rainflow, all_registers, rules, tables = state
        series, billing, data = Series(*scenario[0]), Billing(*scenario[1]), scenario[2]
        (counters, all_stacks, bends), (traces, outputs_kw) = rainflow, traced
        for number in range(len(sites)):
            site, battery, units = taken_out(sites[number]), taken_out(batteries[number]), opened(all_units, number)
            counter, stacks, registers = block(counters[number]), all_stacks[number], all_registers[number]
            control, at = Control(block(rules[number]), tables[number], data), (series, all_sizes_kw[number])
            _narrow(site, battery, needs)
            first = start
            while first < stop:  # A stretch in one register, whose levels the rainflow counter has room for.
                last = min(series.register_end[first], stop, first + ageing.room(counter))
                which = series.register[first]
                if site.tracks and which != site.register:
                    site.register, site.billed_kw = which, billed_kw(billing, registers, which)
                register, bought, pen = block(registers[which]), taken_out(registers[which]), ageing.pen_of(counter)
                for t in range(np.uint64(first), np.uint64(last)):  # Unsigned: no test for negative indices.
                    flows = step(site, battery, (units, own), control, (register, bought), at, t)
                    if needs.counts:
                        pen = ageing.note(counter, pen, battery.usable_kwh)
                    if needs.traces and len(traces):
                        _trace(block(traces[np.int64(t) - start]), site, battery, flows)
                        trace_machines(units, outputs_kw[np.int64(t) - start], 0)
                register.import_kw, register.peak_kw, register.cost = bought.import_kw, bought.peak_kw, bought.cost
                ageing.noted(counter, pen, stacks, bends)
                first = last
            put_back(site, sites[number])
            put_back(battery, batteries[number])

    return kernel(
        advance, _variant(request.__module__, request.__name__, str(needs), *(machine.name for machine in machines))
    )


@cache
def finding_peaks(machines: tuple[Any, ...]) -> Callable[..., None]:
    """The kernel that writes into `highest_kw` (blocks, stretches, WIDTH) the peak net load between `edges`.

    A peak is a mean over a demand window. One whose `window_share` is negative does not count.
    """
    opened, less_machines_kw = chain(machines)[:2]

    def highest_net_kw(state: tuple[Any, ...], columns: tuple[Any, ...], edges: Ints, highest_kw: Array) -> None:
        (sites, all_sizes_kw, all_units, own), series = state, Series(*columns)
        for number in range(len(sites)):
            site, units, sizes_kw = block(sites[number]), opened(all_units, number), all_sizes_kw[number]
            window_kw = same(0)
            for stretch in range(len(edges) - 1):
                peak_kw = same(-np.inf)
                for t in range(np.uint64(edges[stretch]), np.uint64(edges[stretch + 1])):
                    net_kw = less_machines_kw(units, own, site, t, _less_sources_kw(series, sizes_kw, len(sizes_kw), t))
                    window_kw, share = window_kw + (net_kw + site.standby_kw), series.window_share[t]
                    if share > 0:
                        peak_kw = maximum(peak_kw, window_kw * share)
                    if share != 0:
                        window_kw = same(0)
                save(highest_kw[number], stretch, peak_kw)

    return kernel(highest_net_kw, _variant(*(machine.name for machine in machines)))
