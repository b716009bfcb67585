"""Many devices, fitted into one table."""
