"""Resolves a scenario, once, into arrays on its network. Later stages know none of its keys."""
