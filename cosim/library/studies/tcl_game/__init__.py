"""Cooling devices in equilibrium with a market (De Paola et al. 2019, Trovato et al. 2020), and in real time."""

TYPES = {
    "live_fleet": ("fleet.live:LiveFleet", "Such a fleet in real time: follows its equilibrium and answers frequency"),
    "market": ("market.market:DayAheadMarket", "Unit commitment with frequency constraints, negotiating with fleets"),
    "scheduled_system": (
        "market.trip:ScheduledSystem",
        "Frequency after a loss, with the inertia and reserve of a market",
    ),
    "tcl_fleet": (
        "fleet.bidder:TclFleet",
        "Millions of cooling devices that bid their best response to a market's prices",
    ),
}
TOPICS = ["report.loss:Loss", "report.fleet:Fleet", "report.game:Game"]
ROLES = {
    "case_frequency": ("Hz", None, "Frequency in one of several cases of the same loss."),
    "reserve": ("MW", "reserve_mw", "Reserve that is present."),
    "reserve_sold": ("MW", "reserve_sold_mw", "Reserve that was sold."),
    "planned": ("MW", "planned_mw", "Consumption that was planned."),
    "density": ("1", "density", "The share of devices at each temperature."),
}
