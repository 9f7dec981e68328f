"""Boundary conditions, one class for each kind. `base` lists the questions that each kind answers."""
