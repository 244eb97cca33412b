"""The day-ahead market for energy and frequency response."""

TYPES = {
    "market": ("market:DayAheadMarket", "Unit commitment with frequency constraints, negotiating with fleets"),
    "scheduled_system": ("trip:ScheduledSystem", "Frequency after a loss, with the inertia and reserve of a market"),
}
