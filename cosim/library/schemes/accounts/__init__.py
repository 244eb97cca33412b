"""Who pays whom, and what came of the steering."""
