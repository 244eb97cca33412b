"""Questions about a loop or a controller, answered by running its components."""
