"""Whole jobs made of runs: a simulation, a calibration and a sweep."""
