"""Aggregators of air conditioners that plan a day in three stages, and then run it on a feeder."""

TYPES = {
    "three_stage": ("planner:Planner", "A day's plan for air conditioners: how much to shed, where, and by whom"),
    "air_conditioners": ("devices:Devices", "Aggregators' air conditioners, each room under its own thermostat"),
    "aggregator_feeder": ("network:Network", "Power flow on one network with aggregators at given buses"),
    "day_forecast": ("day:Day", "One day's outdoor temperature, other load, solar output and price"),
}
