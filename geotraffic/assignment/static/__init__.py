"""Assignment in steady traffic, by cost curves. It gives the first routes."""
