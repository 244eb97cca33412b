"""What the control room activated, and at which prices."""

from __future__ import annotations

from collections.abc import Iterator

from cosim.money import Currency
from cosim.report import Plot, Results, Table, plots

_BIDS = {
    "product": "Product",
    "bid": "Bid",
    "direction": "Direction",
    "volume_mw": "Volume (MW)",
    "premium_money_per_mwh": "Premium (money/MWh)",
    "energy_mwh": "Energy (MWh)",
    "capacity_cost_money": "Capacity cost (money)",
    "energy_cost_money": "Energy cost (money)",
}


def balancing_items(results: Results, currency: Currency) -> Iterator[Plot | Table]:
    if lines := results.lines({"need": "need_mw", "mFRR": "mfrr_mw", "aFRR": "afrr_mw"}):
        yield plots.lines("The need, and what was activated", lines, "MW, upwards", muted=["need"], wide=True)
    if f"{results.name}.schedule" in results.run.tables and len(schedule := results.table("schedule")):
        prices = {"premium": schedule.set_index("time_s")[currency.named("premium_money_per_mwh")]}
        title = "The premium of the dearest mFRR bid taken"
        yield plots.lines(title, prices, currency.unit("money/MWh"), held=True, from_zero=True, wide=True)
    if f"{results.name}.bids" in results.run.tables:
        titles = {currency.named(column): currency.unit(title) for column, title in _BIDS.items()}
        yield Table("Bids", results.table("bids").rename(columns=titles), {_BIDS["energy_mwh"]: ",.1f"})
