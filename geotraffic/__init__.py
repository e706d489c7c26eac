"""Traffic simulation from road data to a map."""
