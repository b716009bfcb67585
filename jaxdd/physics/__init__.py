"""Formulas and the device description. Nothing here knows a mesh."""
