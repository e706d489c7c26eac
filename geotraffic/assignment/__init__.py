"""Puts trips on the network: their routes, the loading of those, and the equilibrium of both."""
