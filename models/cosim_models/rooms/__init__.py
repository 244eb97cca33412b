"""Rooms under thermostats, for air conditioners and heat pumps alike."""
