"""Whole jobs: a simulation, a sweep and a search for signal plans."""
