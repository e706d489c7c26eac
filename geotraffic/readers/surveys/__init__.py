"""Counts and trip tables, in the many layouts in which they are published."""
