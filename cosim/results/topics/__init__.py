"""Each module but `shared` holds a `Topic`, which is found by being here."""
