"""The fit of the running speeds to measured trip times."""
