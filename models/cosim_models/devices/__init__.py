"""What batteries, cars and heat pumps want and can draw. Powers are in kW, and are means over a step."""
