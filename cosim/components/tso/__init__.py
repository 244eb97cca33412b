"""The TSO's prices to consumers: for the later hours, and for now."""

TYPES = {
    "day_plan": ("plan:DayPlan", "Each hour, the TSO's prices for the later hours, from a seeded day plan"),
    "neural_price": ("neural:NeuralPrice", "The TSO's price from a trained network"),
    "keras_price": ("keras_model:KerasPrice", "The TSO's price from your own Keras model"),
    "inverse_price": ("inverse:InversePrice", "The TSO's price from the inverse of the consumers' response curve"),
    "pi_price": ("pi:PiFrequencyPrice", "The TSO's price from a PI controller on frequency"),
}
