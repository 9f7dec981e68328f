"""Remake the shipped mesh of the reference gyro. Run it after changing meshes/bodies/fog.py."""

import numpy as np

from meshes.bodies.fog import SHIPPED, Fog, generate

if __name__ == "__main__":
    mesh = generate(Fog())
    np.savez_compressed(SHIPPED, allow_pickle=False, **mesh.to_arrays())
    print(f"{SHIPPED}: {len(mesh.tets):,} tetrahedra, {len(mesh.points):,} points")
