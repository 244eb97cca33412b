"""Distribution feeders, and the transmission network that they hang on."""

TYPES = {
    "feeders": ("feeders.plant:Feeders", "Voltages, loadings, losses and price response of many distribution feeders"),
    "generators": ("transmission.generators:Generators", "A transmission network's generators, as a resource"),
    "transmission_network": (
        "transmission.plant:TransmissionNetwork",
        "The power flow of a meshed network, with feeders at its buses, outages and N-1",
    ),
}
TITLES = {"generators": "Generators"}
TOPICS = [
    *("limits_report:Limits", "report:Voltage", "loading_report:Loading", "phases_report:Phases"),
    *("stability:VoltageStability", "transmission.report:Transmission", "transmission.report:LostSupply"),
]
ROLES = {
    "buses_in_violation": ("1", "buses_in_violation", "Buses out of band."),
    "converged": ("1", "converged", "1 for each network whose power flow has a solution."),
    "overall_max_voltage": ("pu", "overall_max_voltage_pu", "Highest voltage of all networks."),
    "overall_max_loading": ("%", "overall_max_loading_percent", "Highest loading of all lines and transformers."),
    "tap_position": ("1", "tap_position", "Position of each tap changer."),
    "curtailed_generation": ("MW", "curtailed_mw", "Generation that is held back."),
    "exchange": ("MW", "exchange_mw", "What the feeders add to the grid's load."),
    "dso_response": ("MW", "dso_response_mw", "Change in consumption in answer to the DSO's price."),
    "tso_withheld": ("MW", "tso_withheld_mw", "What cancels the TSO's response where the DSO prevails."),
    "conflicts": ("1", "conflicts", "Clusters in which the TSO and the DSO ask for opposite changes."),
    "peak_price": ("money/kWh", "peak_price_money_per_kwh", "Each cluster's DSO price furthest from 0."),
}
