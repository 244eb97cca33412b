"""Who pays whom in a price loop."""

TYPES = {"reserve_price": ("reserve_price:ReservePrice", "What reserve would cost, to set beside the TSO's accounts")}
TOPICS = ["report:Accounts"]
ROLES = {"dso_price": ("DKK/kWh", "dso_price_dkk_per_kwh", "The DSO's delta price, where `price` is the TSO's.")}
