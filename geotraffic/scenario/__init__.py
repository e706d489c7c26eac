"""What to simulate: the scenario file and its selectors."""
