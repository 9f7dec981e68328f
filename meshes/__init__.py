"""Geometry to named tetrahedra, in metres.

Start at `mesh`. Each folder says what it holds; `arrays`, `cache` and `memory` serve every package.
"""
