"""The steady state: whether there is one, and what it is."""
