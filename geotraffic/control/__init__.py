"""Who goes first at a junction: right of way and signal plans."""
