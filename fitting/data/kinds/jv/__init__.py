"""J-V curves: finding them in tables, readying them for a fit, and a cell's figures."""
