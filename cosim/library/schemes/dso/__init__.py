"""The DSO's price controllers."""
