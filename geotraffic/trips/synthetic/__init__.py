"""Trips for a network that comes with none."""
