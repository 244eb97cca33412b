"""Aggregators of air conditioners that plan a day in three stages, and then run it on a feeder (Fan et al. 2023)."""

TYPES = {
    "aggregator_feeder": ("network:Network", "Power flow on one network with aggregators at given buses"),
    "air_conditioners": ("devices:Devices", "Aggregators' air conditioners, each room under its own thermostat"),
    "day_forecast": ("day:Day", "One day's outdoor temperature, other load, solar output and price"),
    "three_stage": ("planner:Planner", "A day's plan for air conditioners: how much to shed, where, and by whom"),
}
TOPICS = ["report_day:ThreeStageDay", "report_plan:ThreeStage"]
ROLES = {
    "baseline": ("MW", "baseline_mw", "Consumption with no regulation."),
    "baseline_min_voltage": ("pu", "baseline_min_voltage_pu", "Lowest voltage with no regulation."),
    "voltage_change": ("%", "voltage_change_percent", "How far regulation moves a voltage, at most."),
}
