"""Each module holds a `Topic`, which is found by being here."""
