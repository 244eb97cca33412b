"""System frequency and its secondary control."""

TYPES = {
    "integral": ("secondary:Integral", "Secondary frequency control by integrating each area's error"),
    "lfc": ("lfc:LoadFrequency", "Frequency and tie flows of any number of areas, with primary control"),
    "lqr": ("secondary:Lqr", "Secondary frequency control by LQR with integral action"),
}
TOPICS = ["report:Frequency", "stability:FrequencyStability"]
