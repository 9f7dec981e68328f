"""The error that the mesh makes: how large it is, and where it arises.

`readings` says what is judged, `estimate` how wrong that is, and `recovery` and `marking` where to refine.
"""
