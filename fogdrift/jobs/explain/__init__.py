"""`explain`: why a figure is what it is, and how sure that is."""
