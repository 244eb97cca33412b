"""Distribution feeders, and the DSO's prices."""

TYPES = {
    "feeders": ("feeders.plant:Feeders", "Voltages, losses and price response of many distribution feeders"),
    "pi_voltage_price": ("dso.pi:PiPrice", "A DSO price for each cluster of buses, by PI control of its voltage"),
    "sensitivity_price": ("dso.sensitivity:SensitivityPrice", "A DSO price computed from voltage sensitivities"),
}
TOPICS = ["report:Voltage"]
