"""OpenStreetMap files, downloads and osmnx graphs."""
