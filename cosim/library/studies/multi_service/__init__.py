"""An aggregator that sells several services at once, its devices, and their substation."""

TYPES = {
    "multi_service": ("planner:Planner", "A day's plan for cooling devices that sell several services at once"),
    "substation": ("substation:Substation", "A substation with a base load, a flexible load and a rating"),
    "tracking_devices": ("devices:TrackingDevices", "Individual cooling devices that follow a broadcast power"),
}
TOPICS = ["report:MultiService"]
ROLES = {
    "planned": ("MW", "planned_mw", "Consumption that was planned."),
    "called": ("MW", "called_mw", "The service that is being called."),
    "sold": ("MW", "sold_mw", "Each service that was sold."),
    "relative_reference": ("pu", "reference_pu", "The power to follow, per unit of the steady one."),
    "reference": ("MW", "reference_mw", "The power to follow."),
    "accepted": ("MW", "accepted_mw", "The part of it that the devices' controllers accept."),
    "range": ("MW", "range_mw", "The least and the most power that they would accept."),
    "temperature": ("degC", "temperature_c", "The devices' temperatures."),
    "sample_temperature": ("degC", "sample_temperature_c", "The temperatures of a few single devices."),
    "base_load": ("MW", "base_load_mw", "Load that does not respond."),
}
