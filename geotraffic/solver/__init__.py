"""Meshes a unit-free traffic problem and drives the kernels through time."""
