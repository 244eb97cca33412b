"""The papers' studies, each in a folder of its own."""
