"""Directed roads, junctions and turns, as immutable columns."""
