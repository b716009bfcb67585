"""Temperature, thickness, area and light, as names and headers state them."""
