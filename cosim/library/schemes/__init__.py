"""What resources should do: the TSO's and the DSO's prices (De Zotti et al. 2020), and who pays for them."""

TYPES = {
    "balancing": ("balancing.component:Balancing", "The TSO's aFRR and mFRR, from a merit order of bids"),
    "day_plan": ("tso.plan:DayPlan", "Each hour, the TSO's prices for the later hours, from a day plan"),
    "dimming": ("dso.dimming:Dimming", "Limits devices behind a passed limit, never under a floor (section 14a EnWG)"),
    "envelopes": ("dso.envelopes:Envelopes", "Import and export limits for each site, within the network's own"),
    "flexibility_market": ("dso.market:FlexibilityMarket", "Clears the resources' bids within the network's limits"),
    "frequency_request": ("request:FrequencyRequest", "A request to demand in proportion to frequency error"),
    "inverse_price": ("tso.inverse:InversePrice", "The TSO's price from the inverse of the consumers' response curve"),
    "keras_price": ("tso.keras_model:KerasPrice", "The TSO's price from your own Keras model"),
    "neural_price": ("tso.neural:NeuralPrice", "The TSO's price from a trained network"),
    "none": ("dso.none:NoScheme", "Sends nothing, as the case with no coordination in a sweep over schemes"),
    "optimum": ("dso.optimum:Optimum", "The yardstick, with foresight: limits first, then energy served, then cost"),
    "pi_price": ("tso.pi:PiFrequencyPrice", "The TSO's price from a PI controller on frequency"),
    "pi_voltage_price": (
        "dso.pi:PiVoltagePrice",
        "A DSO price for each cluster of buses, by PI control of its voltage",
    ),
    "redispatch": ("tso.redispatch:Redispatch", "Relieves a transmission overload by generators, demand or both"),
    "reserve_price": ("accounts.reserve_price:ReservePrice", "A flat price for secondary control, for the TSO's bill"),
    "sensitivity_price": (
        "dso.sensitivity:SensitivityPrice",
        "A DSO price against voltage violations and overload, from sensitivities",
    ),
    "tariff": ("tariff:Tariff", "Spot, time-of-use, capacity and feed-in prices, for which resources plan ahead"),
}
TITLES = {
    "balancing": "The control room",
    "dimming": "Dimming",
    "envelopes": "Operating envelopes",
    "flexibility_market": "The flexibility market",
    "none": "No scheme",
    "optimum": "The optimum",
    "pi_voltage_price": "The DSO's price",
    "redispatch": "Redispatch",
    "sensitivity_price": "The DSO's price",
    "tariff": "The tariff",
}
TOPICS = [
    "response_report:DemandResponse",
    "accounts.bill:Bill",
    "accounts.deliveries:Deliveries",
    "accounts.report:Accounts",
    "accounts.totals:Totals",
]
COMMANDS = {"train": "training.command:command"}
ROLES = {"dso_price": ("money/kWh", "dso_price_money_per_kwh", "The DSO's delta price, where `price` is the TSO's.")}
