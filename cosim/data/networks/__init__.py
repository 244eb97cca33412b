"""Distribution networks, as their users have them."""
