"""Trips, their routes, and their fit to counts."""
