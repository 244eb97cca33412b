"""Demand that can be steered: batteries, cars, heat pumps, households and a pool of consumers."""

TYPES = {
    "batteries": ("batteries:BatteryFleet", "Batteries that answer prices, and can hold a reserve product"),
    "consumers": ("consumers.component:Consumers", "Consumer categories that shift load at least cost, with rebound"),
    "ev_chargers": ("ev_chargers:EvChargers", "Cars that charge when prices ask, and are charged when they leave"),
    "heat_pumps": ("heat_pumps:HeatPumpFleet", "Heat pumps whose thermostats answer prices within a comfort band"),
    "households": ("households.component:Households", "Homes that respond as a trial measured, by default London's"),
    "solar": (
        "solar:Solar",
        "Solar panels that can be curtailed and give reactive power, from a profile or irradiance",
    ),
}
TITLES = {
    "batteries": "Batteries",
    "consumers": "Consumers",
    "ev_chargers": "Electric cars",
    "heat_pumps": "Heat pumps",
    "households": "Households",
    "solar": "Solar panels",
}
COMMANDS = {"fit-response": "households.command:command"}
ROLES = {
    "rebound": ("MW", "rebound_mw", "The part of a response that repays an earlier one, whatever the price."),
    "available_cut": ("MW", "available_cut_mw", "The deepest cut that a price could bring now."),
    "available_rise": ("MW", "available_rise_mw", "The highest rise that a price could bring now."),
}
