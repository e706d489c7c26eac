"""What a run produced: its measures, their storage, and what is derived from them."""
