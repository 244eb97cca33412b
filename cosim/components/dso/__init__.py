"""The DSO's price controllers."""

TYPES = {
    "pi_voltage_price": ("pi:PiPrice", "A DSO price for each cluster of buses, by PI control of its voltage"),
    "sensitivity_price": ("sensitivity:SensitivityPrice", "A DSO price computed from voltage sensitivities"),
}
