"""The data of each kind of measurement, and how it is read from a table."""
