"""The TSO's prices, and the consumers who answer them (De Zotti et al. 2020)."""

TYPES = {
    "consumers": ("consumers.component:Consumers", "Consumer categories that shift load at least cost, with rebound"),
    "day_plan": ("tso.plan:DayPlan", "Each hour, the TSO's prices for the later hours, from a seeded day plan"),
    "frequency_request": ("request:FrequencyRequest", "A request to demand in proportion to frequency error"),
    "inverse_price": ("tso.inverse:InversePrice", "The TSO's price from the inverse of the consumers' response curve"),
    "keras_price": ("tso.keras_model:KerasPrice", "The TSO's price from your own Keras model"),
    "neural_price": ("tso.neural:NeuralPrice", "The TSO's price from a trained network"),
    "pi_price": ("tso.pi:PiFrequencyPrice", "The TSO's price from a PI controller on frequency"),
}
TOPICS = ["report:DemandResponse"]
COMMANDS = {"study": "how_slow.command:command", "train": "training.command:command"}
ROLES = {
    "rebound": ("MW", "rebound_mw", "The part of a response that repays an earlier one, whatever the price."),
    "available_cut": ("MW", "available_cut_mw", "The deepest cut that a price could bring now."),
    "available_rise": ("MW", "available_rise_mw", "The highest rise that a price could bring now."),
}
