"""What a run produced, as immutable columns."""
