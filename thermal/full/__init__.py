"""The full solver: implicit time steps on all the unknowns."""
