"""Dynamic network loading: from departures on routes to simulated flows and travel times."""
