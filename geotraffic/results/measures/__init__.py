"""What a run shows: the measures of roads, junctions and trips, and its summary."""
