"""What OpenStreetMap tags mean for cars. Other formats are translated into these tags."""
