"""Origin-destination demand. `trip_table` reads a whole file."""
