"""GIS layers, GMNS folders and our own road files."""
