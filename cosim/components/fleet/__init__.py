"""Populations of thermostatic devices that answer prices."""

TYPES = {
    "tcl_fleet": ("bidder:TclFleet", "Millions of cooling devices that bid their best response to a market's prices"),
    "live_fleet": ("live:LiveFleet", "Such a fleet in real time: follows its equilibrium and answers frequency"),
}
