"""From what a user hands in to the problem that is fitted."""
