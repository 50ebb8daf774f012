"""One offline page about a result: the diagram, the tables and the plots."""

import os
from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.errors import InputError, joined
from multicarrier.io.decision import span
from multicarrier.io.output import atomic
from multicarrier.io.result_tables import tables
from multicarrier.io.summary import headline
from multicarrier.model.system import System
from multicarrier.progress import progress

MOST_BALANCES = 12
MOST_DRAWN = 7  # hubs; a diagram of more is a strip too long to read
TABLES = ("decision", "cash_flow", "scenarios", "costs", "sizes", "accounts", "totals", "networks", "branches")
LONG = 45 * 24  # hours from which a horizon is shown by month and by duration


def write_report(
    system: System, result: xr.Dataset, path: str | os.PathLike[str], title: str = "Result", notes: Sequence[str] = ()
) -> None:
    """Write a page that needs no network and runs no script. `notes`, such as warnings, stand at its top."""
    import matplotlib.pyplot as plt
    from jinja2 import Environment

    sections: dict[str, list[dict[str, str]]] = {}
    shown = {name: _flat(table) for name, table in tables(result).items() if name in TABLES and len(table)}
    if "year" in result.dims and "sizes" in shown:  # one column a year
        sizes = tables(result)["sizes"].reset_index()
        shown["sizes"] = _flat(sizes.pivot_table("size", ["part", "carrier", "unit"], "year", sort=False))
    idle = shown["costs"][["total", "investment"]].fillna(0).eq(0).all(axis=1)
    shown["costs"] = shown["costs"][~idle]
    money = f"{result['total_cost'].attrs['units']} {span(result.isel(year=0) if 'year' in result.dims else result)}"
    captions = {
        "costs": f"In {money}. Investment is the annuity with upkeep. The outlay is paid once, "
        "and the lifetime is in years."
        if "outlay" in result else f"In {money}.",
        "accounts": f"Totals {money.partition(' ')[2]}.",
        "totals": f"Energies {money.partition(' ')[2]}.",
        "cash_flow": "Against the baseline, and not discounted. The residual value is that of the annuities still due.",
    }  # fmt: skip
    for section, caption, draw in progress(list(_plots(system, result)), "Report", unit="figure"):
        try:
            drawn = draw()
        except InputError as error:  # such as a Sankey diagram in which nothing flows
            sections.setdefault(section, []).append({"caption": f"{caption} is left out. {error}"})
            continue
        drawn.savefig(image := BytesIO(), format="png", dpi=150, metadata={"Software": None})
        plt.close(drawn)
        sections.setdefault(section, []).append({"caption": caption, "png": b64encode(image.getvalue()).decode()})
    environment = Environment(autoescape=True, trim_blocks=True)
    environment.filters["figure"] = _cell
    page = environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8"))
    html = page.render(
        title=title,
        lines=headline(result),
        notes=joined(notes),
        tables=shown,
        captions=captions,
        sections=sections,
        result=result,
    )
    with atomic(path) as scratch:
        scratch.write_text(html, encoding="utf-8")


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with its index as columns, in which a year is text."""
    flat = table.reset_index().rename(columns=str)
    return flat.astype(dict.fromkeys({"year", "project_year"} & set(flat), str))


def _cell(value: Any) -> str:
    """Write a whole number from 100 on, and three digits below that."""
    if isinstance(value, str) or not np.isfinite(value):
        return value if isinstance(value, str) else "-"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 9) + 0.0:.3g}"


def _plots(system: System, result: xr.Dataset) -> Iterator[tuple[str, str, Callable[[], Any]]]:
    from multicarrier import plot

    if "cash_flow" in result:
        yield (
            "Cash flow",
            "Each year's cash flow against the baseline, and their sum so far",
            partial(plot.cash_flow, result),
        )
    if "scenario" in result.dims:
        yield "Scenarios", "The cost of the one design in each scenario", partial(plot.scenarios, result)
    yield "Costs", "The cost of each part", partial(plot.costs, result)
    if result.sizes["sized"]:
        yield "Sizes", "The sizes", partial(plot.sizes, result)
    # The operation is shown for the last year, in which most is built, and for the likeliest scenario.
    year = int(result["year"][-1]) if "year" in result.dims else None
    scenario = str(result["probability"].idxmax().item()) if "scenario" in result.dims else None
    at = {name: label for name, label in (("year", year), ("scenario", scenario)) if label is not None}
    of = f" ({', '.join(map(str, at.values()))})" if at else ""
    for section, caption, draw in _operation(system.variants.get((year, scenario), system), result.sel(at)):
        yield section, caption + of, draw


def _operation(system: System, result: xr.Dataset) -> Iterator[tuple[str, str, Callable[[], Any]]]:
    from multicarrier import plot
    from multicarrier.plot.canvas import balances_of, plants_of

    plants, has_map = plants_of(result), "hub" in result.dims
    if len(system.hubs) <= MOST_DRAWN or not has_map:
        yield "System", "The system, with mean flows", partial(plot.diagram, system, result)
        yield "Totals", "The energy that flows in all", partial(plot.sankey, result, smallest=0.005)
    else:
        for hub in plants[:2]:
            yield "Totals", f"The energy that flows at {hub}", partial(plot.sankey, result, hub, smallest=0.005)

    if has_map:
        yield (
            "Networks",
            "Each hub's lowest and highest voltage, and its coolest supply while water flows",
            partial(plot.network, result),
        )

    flows = result["flow"].transpose("port", "time")
    balances = balances_of(result)
    active = np.abs(flows.values).max(axis=1) > 0
    is_final = np.isin(result["kind"].values, ["load", "storage"])
    on_network = set(balances[active & (result["kind"].values == "network")])
    busy = {str(label): int((active & (balances == label)).sum()) for label in dict.fromkeys(balances)}
    # A balance of one supply and one converter repeats what that converter's other balance shows.
    at_plant = {label: has_map and label.partition(".")[0] in plants for label in busy}
    wanted = [
        label
        for label, count in busy.items()
        if count > 2 or (count and is_final[balances == label].any()) or (at_plant[label] and label in on_network)
    ]
    first = sorted(wanted, key=lambda label: (not at_plant[label], -busy[label]))[:MOST_BALANCES]
    wanted = sorted((label for label in wanted if label in first), key=lambda label: not at_plant[label])
    is_long = result.sizes["time"] * result.attrs["step_hours"] > LONG and result["time"].dtype.kind == "M"
    is_long = is_long and ("order" in result.coords or bool((result["weight"] == 1).all()))
    for label in wanted:
        if is_long:
            yield "Operation", f"{label}, by month", partial(plot.monthly, result, label)
            yield "Operation", f"{label}, by duration", partial(plot.duration, result, label)
        else:
            yield "Operation", label, partial(plot.balance, result, label)
    # Stores may differ a thousandfold in size, so each has its own axes.
    for store in result["storage"].values[result["level"].max("time").values > 0][:MOST_BALANCES]:
        yield "Operation", f"{store}, its level", partial(plot.levels, result, str(store))
    if is_long:
        ports = np.flatnonzero(active & (result["kind"].values == "converter") & (flows.values.max(axis=1) > 0))
        last_outputs = {str(label).rpartition(".")[0]: str(label) for label in result["port"].values[ports]}
        for label in list(last_outputs.values())[:MOST_BALANCES]:
            yield "Operation", f"{label}, by day and hour", partial(plot.heat_map, result, label)
    if not np.isfinite(result["price"].values).any():
        return
    for label in wanted if is_long else ():
        yield "Prices", f"{label}: the cost of one more unit", partial(plot.heat_map, result, label, "price")
    if wanted and not is_long:
        yield "Prices", "What one more unit of energy would cost", partial(plot.prices, result, wanted)
