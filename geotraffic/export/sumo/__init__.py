"""A run as files that SUMO simulates: its network, its signal programs and its cars."""
