"""Signals that depend on time alone."""

TYPES = {
    "steps": ("steps:Steps", "A value that steps through given levels"),
    "random_walk": ("random_walk:RandomWalk", "A seeded random signal that wanders around a mean"),
}
