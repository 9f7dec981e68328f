"""The finite-element matrices of a problem, and solving with them."""
