"""SUMO's networks and scenarios."""
