"""The study "how slow may prices be?"."""
