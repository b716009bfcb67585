"""Design: the values of a device that give the best of one figure."""
