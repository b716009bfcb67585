"""Plane waves in a stack of films: where light is absorbed, and how a dipole's leaves."""
