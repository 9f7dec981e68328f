"""Transient heat conduction on tetrahedra. SI units, with temperatures in degC.

Start at `problem`, `solve` and `solution`. Each folder says what it holds.
"""
