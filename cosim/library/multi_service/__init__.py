"""An aggregator that sells several services at once, its devices, and their substation."""

TYPES = {
    "multi_service": ("planner:Planner", "A day's plan for cooling devices that sell several services at once"),
    "substation": ("substation:Substation", "A substation with a base load, a flexible load and a rating"),
    "tracking_devices": ("devices:TrackingDevices", "Individual cooling devices that follow a broadcast power"),
}
TOPICS = ["report:MultiService"]
