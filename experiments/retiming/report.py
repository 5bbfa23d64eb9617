"""The report on a retiming."""

import itertools
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.reports.movements import page_table
from experiments.reports.publishing import Report, publish
from experiments.retiming import verdict
from experiments.retiming.figures import bar_diagram
from experiments.retiming.result import RetimingResult, SignalGroup, TimingSheet, read_result
from utlsp.analysis.level_of_service import level_of_service
from utlsp.files.atomic import safe_name
from utlsp.plots.time_space import time_space_diagram
from utlsp.signals.colours import RED_YELLOW, YELLOWS, is_green
from utlsp.streets.units import METRIC

_SIDES = {"own": "before", "plan": "after"}
_SAFETY = ["served", "breaches", "jams", "gridlocks", "collisions", "emergency_brakings"]
_HEADS = {"node": "signal", "edge": "edge", "group": "movement"}
_MOST_FINDINGS = 20


def write_retiming_report(folder: Path, out: Path) -> Report:
    result = read_result(folder)
    sheets = {
        f"signal-{number}-{safe_name(sheet.signal).replace('.', '_')}": sheet
        for number, sheet in enumerate(result.sheets, start=1)
        if sheet.groups
    }
    figures = {name: [bar_diagram(sheet)] for name, sheet in sheets.items()}
    if result.corridor:
        figures["time-space"] = [time_space_diagram(result.corridor, METRIC, {})]
    findings = [
        f"{run.demand:.0%} of the demand, seed {run.seed}: {line}"
        for run in result.runs
        for line in run.findings
        if run.side == "plan" and result.adopted
    ]
    return publish(
        "retiming.html",
        out,
        retiming_tables(result) | {name: _timing_sheet(sheet) for name, sheet in sheets.items()},
        figures,
        title=f"Timing plans for {result.scenario}",
        notes=verdict.concerns(result),
        result=result,
        summary=verdict.summary(result),
        nobody_starved=result.adopted and not verdict.starved(result),
        walkers_well=result.adopted
        and result.crossings
        and not verdict.pedestrians_worse_off(result),
        movements=result.approaches
        and page_table(verdict.movements_of(result), _HEADS, METRIC.length),
        sheets=sheets,
        findings=findings[:_MOST_FINDINGS],
    )


def retiming_tables(result: RetimingResult) -> dict[str, pd.DataFrame]:
    runs = pd.DataFrame([dict(run) for run in result.runs]).astype(dict.fromkeys(_SAFETY, float))
    safety = runs.groupby(["demand", "side"])[_SAFETY].mean().rename_axis(["demand", "under"])
    gain = verdict.gains(result.runs).dropna(axis=1, how="all")
    tables = {
        "gain": gain.rename(index="{:.0%}".format, columns=verdict.GAIN_TITLES),
        "safety": safety.rename("{:.0%}".format, level="demand").rename(
            columns={"emergency_brakings": "emergency braking"}
        ),
        "signals": pd.DataFrame(map(_overview, result.sheets), dtype=object).set_index("signal"),
    }
    if result.approaches:
        tables["lane_groups"] = verdict.movements_of(result).set_index(["node", "group"])
        tables["approaches"] = _approaches(verdict.approaches_of(result), result.adopted)
    if result.crossings:
        titles = {"volume": "walkers/h", "wait": "wait s", "expected_wait": "wait by timing s"}
        crossings = verdict.crossings_of(result)
        figures = {title: crossings[name] for name, title in titles.items()}
        tables["crossings"] = _flat(figures, result.adopted).dropna(axis=1, how="all")
    return tables


def _approaches(table: pd.DataFrame, adopted: bool) -> pd.DataFrame:
    columns = {
        "vehicles/h": table["volume"].round().astype("Int64"),
        "saturation": table["saturation"],
        "delay s": table["delay"],
        "95% queue m": table["queue"].round().astype("Int64"),
        "level": table["delay"].map(level_of_service, na_action="ignore"),
    }
    return _flat(columns, adopted).rename_axis(["signal", "approach", "from"])


def _flat(figures: dict[str, pd.DataFrame], adopted: bool) -> pd.DataFrame:
    return pd.DataFrame(
        {
            f"{title} {_SIDES[side]}" if adopted else title: sides[side]
            for title, sides in figures.items()
            for side in _SIDES
            if adopted or side == "own"
        }
    )


def _overview(sheet: TimingSheet) -> dict[str, Any]:
    return {
        "signal": sheet.signal,
        "own logic": sheet.own_logic,
        "own cycle s": _plain(sheet.own_cycle),
        "retimed": bool(sheet.stages),
        "new logic": sheet.logic if sheet.stages else None,
        "cycle s": _plain(sheet.cycle),
        "offset s": _plain(sheet.offset),
        "greens s": ", ".join(f"{stage.green:g}" for stage in sheet.stages) or None,
        "coordinated neighbours": len(sheet.runs_with) if sheet.stages else None,
    }


def _timing_sheet(sheet: TimingSheet) -> pd.DataFrame:
    """A row for each stage, and for each green of a group."""
    rows: list[dict[str, Any]] = [
        {
            "row": f"{sheet.step_name} {stage.id}",
            "from s": stage.start,
            "to s": stage.start + stage.green,
            "green s": stage.green,
            "least s": stage.least_green,
            "change s": stage.change,
        }
        for stage in sheet.stages
    ]
    for number, group in enumerate(sheet.groups, start=1):
        about = {"row": f"G{number}", "lights": " ".join(map(str, group.lights))}
        rows += [about | green | {"serves": group.serves} for green in _greens(group) or [{}]]
    order = ["row", "from s", "to s", "green s", "least s", "change s", "yellow s", "red-yellow s"]
    table = pd.DataFrame(rows).reindex(columns=[*order, "lights", "serves"])
    cells = {name: pd.Series(map(_plain, column), dtype=object) for name, column in table.items()}
    return (
        pd.DataFrame(cells).dropna(axis=1, how="all").set_index("row").rename_axis("stage or group")
    )


def _greens(group: SignalGroup) -> list[dict[str, Any]]:
    """One that runs over the cycle's end begins later than it ends."""

    def colour(letter: str) -> str:
        return "G" if is_green(letter) else "y" if letter in YELLOWS else letter

    runs = itertools.groupby(group.shown, key=lambda shown: colour(shown[0]))
    spells = [(name, sum(seconds for _, seconds in run)) for name, run in runs]
    cycle, start = sum(seconds for _, seconds in spells), 0.0
    if len(spells) > 1 and spells[0][0] == spells[-1][0]:
        start = spells[0][1]
        spells = [*spells[1:-1], (spells[0][0], spells[-1][1] + start)]
    greens = []
    for place, (name, seconds) in enumerate(spells):
        before, after = spells[place - 1], spells[(place + 1) % len(spells)]
        end = start + seconds
        if name == "G":
            greens.append(
                {
                    "from s": start,
                    "to s": end - cycle if end > cycle + 1e-6 else end,
                    "green s": seconds,
                    "yellow s": after[1] if after[0] == "y" else None,
                    "red-yellow s": before[1] if before[0] == RED_YELLOW else None,
                }
            )
        start = end
    return greens


def _plain(value: Any) -> Any:
    """Whole seconds are shown without decimals."""
    if not isinstance(value, float):
        return value
    return int(value) if (value := round(value, 3)).is_integer() else value
