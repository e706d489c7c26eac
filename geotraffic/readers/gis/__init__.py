"""GIS layers, and our own road files."""
