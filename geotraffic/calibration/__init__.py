"""Fits the model to what was measured, and says how far to trust it."""
