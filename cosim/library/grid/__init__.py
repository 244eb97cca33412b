"""System frequency and its secondary control."""

TYPES = {
    "integral": ("secondary:Integral", "Secondary frequency control by integrating each area's error"),
    "lfc": ("lfc:LoadFrequency", "Frequency and tie flows of any number of areas, with primary control"),
    "lqr": ("secondary:Lqr", "Secondary frequency control by LQR with integral action"),
    "power_system": ("power_system.plant:Plant", "Frequency through an incident: units, reserves, HVDC and relays"),
}
TOPICS = ["power_system.report:Incident", "report:Frequency", "stability:FrequencyStability"]
ROLES = {
    "supply": ("MW", None, "Who makes up for a loss, by area and source."),
    "reserve_delivered": ("MW", None, "What each frequency reserve delivers."),
}
