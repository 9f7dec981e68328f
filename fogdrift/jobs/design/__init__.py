"""`design`: the materials and values that keep a figure least under scatter."""
