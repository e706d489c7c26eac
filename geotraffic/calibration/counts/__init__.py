"""The fit of the trips to traffic counts."""
