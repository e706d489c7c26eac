"""A run's data on disk."""
