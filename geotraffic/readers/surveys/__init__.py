"""Counts, trip tables and trip times, in the many layouts in which they are published."""
