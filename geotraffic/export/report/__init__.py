"""The HTML reports: a folium map with a page around it, in one file that makes no requests."""
