"""Runs a scenario on a network: joins demand, control and the solver."""
