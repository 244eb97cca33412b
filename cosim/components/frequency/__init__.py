"""System frequency and its secondary control."""

TYPES = {
    "lfc": ("grid:LoadFrequency", "Frequency and tie flows of any number of areas, with primary control"),
    "lqr": ("secondary:Lqr", "Secondary frequency control by LQR with integral action"),
    "integral": ("secondary:Integral", "Secondary frequency control by integrating each area's error"),
    "frequency_request": ("request:FrequencyRequest", "A request to demand in proportion to frequency error"),
}
