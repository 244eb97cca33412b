"""Distribution feeders."""

TYPES = {
    "feeders": ("plant:Feeders", "Voltages, losses and price response of many distribution feeders"),
}
