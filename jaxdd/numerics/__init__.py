"""The discrete equations and the iterations that solve them."""
