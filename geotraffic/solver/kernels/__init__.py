"""Compiled numerics on flat arrays."""
