"""The search for better cycles, splits and offsets, in the steady traffic of one run."""
