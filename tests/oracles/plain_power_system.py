"""`kernel.advance` in NumPy, a table at a time. The tests hold the kernel to it."""

from __future__ import annotations

import numpy as np

from cosim_models.arrays import Array
from cosim_models.frequency.parts import LEAST_STEP_S, ROCOF_WINDOW_S, SAME_TIME_S, STILL, Tables
from cosim_models.frequency.swing import swing_step


@np.errstate(divide="ignore", invalid="ignore")  # a time of zero means at once
def advance(tables: Tables, time_s: float, until_s: float) -> float:
    areas, providers, ties, watches = tables.areas, tables.providers, tables.ties, tables.watches
    _balance(tables)
    while until_s - time_s > SAME_TIME_S:
        tick = int((time_s + SAME_TIME_S) / tables.step_s)
        step_s = min(until_s, (tick + 1) * tables.step_s) - time_s
        areas["surplus_before_mw"] = areas["surplus_mw"]
        _swing(tables, step_s)

        now, ahead = watches["excess"], _excess(tables, tick, time_s + step_s)
        crossing_s = (step_s * now / (now - ahead))[((ahead > 0) != (now > 0)) & (abs(ahead - now) > STILL)]
        left_s = (providers["endurance_s"] - abs(providers["used_s"])) / abs(providers["share"])
        soonest_s = min([step_s, *crossing_s, *left_s[providers["share"] * providers["used_s"] > 0]])
        if max(soonest_s, LEAST_STEP_S) < step_s:
            step_s = max(soonest_s, LEAST_STEP_S)
            _swing(tables, step_s)
        time_s += step_s

        _govern(tables, step_s)
        _provide(tables, _past(tables, tick, time_s, providers["area"], providers["delay_s"]), step_s)
        mean_hz = (areas["frequency_hz"] + areas["next_hz"]) / 2
        apart_hz = mean_hz[ties["first"]] - mean_hz[ties["second"]]
        ties["flow_mw"] += 2 * np.pi * ties["synchronising_mw_per_rad"] * apart_hz * step_s
        areas["lost_mw"] += areas["lost_mw_per_s"] * step_s
        _balance(tables)
        _swing(tables, step_s)

        excess = _excess(tables, tick, time_s)
        crossed = (excess > 0) != (watches["excess"] > 0)
        watches["excess"] = excess
        _keep(tables, tick, time_s)
        if crossed.any() or (abs(providers["used_s"]) >= providers["endurance_s"]).any():
            return time_s
    return until_s


def _balance(tables: Tables) -> None:
    areas, units, providers, ties, links = tables[:5]
    given_mw = providers["volume_mw"] * (providers["share"] - providers["start_share"])
    local = providers["link"] < 0
    flow_mw, carrier = links["schedule_mw"] + links["order_mw"], providers["link"][~local]
    np.add.at(
        flow_mw, carrier, np.where(providers["area"][~local] == links["second"][carrier], 1, -1) * given_mw[~local]
    )
    links["flow_mw"] = flow_mw.clip(-links["capacity_mw"], links["capacity_mw"])
    surplus_mw = -areas["lost_mw"] - areas["load_mw"]
    np.add.at(surplus_mw, units["area"], units["power_mw"])
    np.add.at(surplus_mw, providers["area"][local], given_mw[local])
    for lines, sent_mw in ((ties, ties["flow_mw"]), (links, links["flow_mw"] - links["schedule_mw"])):
        np.add.at(surplus_mw, lines["first"], -sent_mw)
        np.add.at(surplus_mw, lines["second"], sent_mw)
    areas["surplus_mw"] = surplus_mw


def _swing(tables: Tables, step_s: float) -> None:
    areas = tables.areas
    inertia = areas["kinetic_mws"] * (areas["frequency_hz"] + areas["next_hz"]) / 2 / tables.nominal_hz**2
    terms = areas["relief_mw_per_hz"], areas["surplus_before_mw"], areas["surplus_mw"]
    change_hz = np.vectorize(swing_step)(areas["frequency_hz"] - areas["start_hz"], inertia, *terms, step_s)
    areas["next_hz"] = areas["start_hz"] + change_hz


def _govern(tables: Tables, step_s: float) -> None:
    units = tables.units[tables.units["online"]]
    area, band_hz = tables.areas[units["area"]], units["dead_band_hz"]
    deviation_hz = np.array([area["start_hz"], area["frequency_hz"], area["next_hz"]]) - tables.nominal_hz
    felt_hz = deviation_hz - deviation_hz.clip(-band_hz, band_hz)
    asked_mw = units["share"] * area["setpoint_mw"] - units["gain_mw_per_hz"] * (felt_hz[1:] - felt_hz[0])
    room_mw = -units["footroom_mw"], units["headroom_mw"]

    transient_mw = _lag(units["transient_mw"], units["transient_s"], asked_mw[0], asked_mw[1], step_s).clip(*room_mw)
    asked_mw += (1 - units["transient_part"]) * ([units["transient_mw"], transient_mw] - asked_mw)
    move_mw = _lag(units["valve_mw"], units["governor_s"], asked_mw[0], asked_mw[1], step_s) - units["valve_mw"]
    move_mw = move_mw.clip(-units["down_mw_per_s"] * step_s, units["up_mw_per_s"] * step_s)
    valve_mw = (units["valve_mw"] + move_mw).clip(*room_mw)
    chest_mw = _lag(units["chest_mw"], units["chest_s"], units["valve_mw"], valve_mw, step_s)
    units["turbine_mw"] = _lag(units["turbine_mw"], units["turbine_s"], units["chest_mw"], chest_mw, step_s)
    units["power_mw"] = units["prompt_part"] * chest_mw + (1 - units["prompt_part"]) * units["turbine_mw"]
    units["transient_mw"], units["valve_mw"], units["chest_mw"] = transient_mw, valve_mw, chest_mw
    tables.units[tables.units["online"]] = units


def _provide(tables: Tables, seen_hz: Array, step_s: float) -> None:
    providers = tables.providers
    called = providers["called"].copy()
    for k, (first, end) in enumerate(zip(providers["first_point"], providers["end_point"], strict=True)):
        if end > first:
            called[k] = np.interp(seen_hz[k], *tables.curves[:, first:end])
    move = _lag(providers["share"], providers["lag_s"], providers["called"], called, step_s) - providers["share"]
    move = move.clip(-step_s / providers["ramp_s"], step_s / providers["ramp_s"])
    providers["used_s"] += (providers["share"] + move / 2) * step_s
    providers["called"], providers["share"] = called, providers["share"] + move


def _keep(tables: Tables, tick: int, time_s: float) -> None:
    areas, now_hz = tables.areas, tables.areas["next_hz"]
    earlier_hz = _past(tables, tick, time_s, np.arange(len(areas)), np.full(len(areas), ROCOF_WINDOW_S))
    areas["steepest_hz_per_s"] = np.maximum(areas["steepest_hz_per_s"], abs(now_hz - earlier_hz) / ROCOF_WINDOW_S)
    areas["dip_hz"], areas["crest_hz"] = np.minimum(areas["dip_hz"], now_hz), np.maximum(areas["crest_hz"], now_hz)
    areas["lowest_at_s"][now_hz < areas["lowest_hz"]] = time_s
    areas["lowest_hz"] = np.minimum(areas["lowest_hz"], now_hz)
    areas["frequency_hz"], areas["highest_hz"] = now_hz, np.maximum(areas["highest_hz"], now_hz)
    if int((time_s + SAME_TIME_S) / tables.step_s) > tick:
        tables.history_hz[(tick + 1) % len(tables.history_hz)] = now_hz


def _excess(tables: Tables, tick: int, time_s: float) -> Array:
    watches = tables.watches
    now_hz = tables.areas["next_hz"][watches["area"]]
    rocof = abs(now_hz - _past(tables, tick, time_s, watches["area"], watches["window_s"])) / watches["window_s"]
    excess = watches["side"] * (np.where(watches["window_s"] > 0, rocof, now_hz) - watches["level"])
    return np.where(watches["armed"], excess, watches["excess"])


def _past(tables: Tables, tick: int, time_s: float, areas: np.ndarray, ago_s: Array) -> Array:
    ticks = np.arange(tick + 1 - len(tables.history_hz), tick + 1)
    times_s = np.append(ticks * tables.step_s, time_s)
    known_hz = np.vstack([tables.history_hz[ticks % len(ticks)], tables.areas["next_hz"]])
    return np.array([np.interp(time_s - s, times_s, known_hz[:, k]) for k, s in zip(areas, ago_s, strict=True)])


def _lag(value: Array, lag_s: Array, before: Array, after: Array, step_s: float) -> Array:
    lost = -np.expm1(-step_s / lag_s)
    return value + lost * (before - value) + (1 - lost * lag_s / step_s) * (after - before)
