"""One run: started, stepped, recorded, saved and resumed."""
