"""Result folders, GIS layers, reports and pictures."""
