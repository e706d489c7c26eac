"""One run: trips, routes and signal plans, and the solver driven through time."""
