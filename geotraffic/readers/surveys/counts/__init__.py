"""Traffic counts. `count_table` reads a whole file."""
