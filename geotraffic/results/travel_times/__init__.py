"""Travel times between places, from a finished run."""
