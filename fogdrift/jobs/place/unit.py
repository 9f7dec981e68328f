"""What `place` must know of the unit as it is built: the sensors that it has, and its outside."""

import re

import numpy as np

from fogdrift.case.build import Case
from fogdrift.case.coil import coil_gyros
from fogdrift.case.outside import find_outside
from fogdrift.files.documents import Document
from fogdrift.gyros.model_file import read_model
from meshes.arrays import Bools, Ints
from meshes.faces import all_faces, among, exterior_faces
from meshes.rays.outside import VENT


def own_sensors(case: Case, coils: list[str]) -> list[str]:
    """The unit's built-in probes: one for all, a different one for each coil, or none if that is unclear."""
    probes = case.problem.probes
    named = [name for name in probes if _letters(name).startswith("builtin")]
    by_letters = {_letters(name): name for name in named}
    by_coil = [by_letters.get(_letters(coil).replace("coil", "builtin", 1), "") for coil in coils]
    choices = (
        by_coil,
        ["builtin"],
        _of_gyro_model(case, coils),
        named if len(named) == 1 else [_nearest(case, coil, named) for coil in coils if named],
    )
    for names in choices:
        distinct = list(dict.fromkeys(names))
        if distinct and probes.keys() >= set(distinct) and len(distinct) in (1, len(coils)):
            return distinct
    return []


def _letters(name: str) -> str:
    """So that `Coil X` finds `built-in_x`."""
    return re.sub(r"[\W_]", "", name.lower())


def _of_gyro_model(case: Case, coils: list[str]) -> list[str]:
    """The probe that each coil's gyro reads; or those of all gyros, if the case does not pair them."""
    if case.spec.gyro is None:
        return []
    gyros = read_model(Document.load(case.document.file("gyro.model", case.spec.gyro.model))).gyros
    paired = coil_gyros(case.spec.coil, case.problem, case.document) if case.spec.coil else {}
    if coils and all(paired.get(coil) in gyros for coil in coils):
        return [gyros[paired[coil]].probes[0] for coil in coils]
    read = list(dict.fromkeys(gyro.probes[0] for gyro in gyros.values()))
    if len(read) == 1:
        return read
    known = [name for name in read if name in case.problem.probes]
    return [_nearest(case, coil, known) for coil in coils if known]


def _nearest(case: Case, coil: str, probes: list[str]) -> str:
    mesh = case.problem.mesh
    points = mesh.points[np.unique(mesh.tets[mesh.regions[coil]])]
    return min(probes, key=lambda name: np.linalg.norm(points - case.problem.probes[name], axis=1).min())


def outside_of_closed_unit(case: Case, coils: list[str], faces: Ints) -> Bools:
    """Whether the outside air reaches each of `faces`, in a unit that has an inside with the coils in it."""
    mesh = case.problem.mesh
    skin, reached = exterior_faces(mesh), find_outside(mesh, VENT).reached
    fibre = [all_faces(mesh.tets[mesh.regions[name]]) for name in coils]
    is_closed = not reached.all() and not among(skin[reached], *fibre).any()
    return among(faces, skin[reached]) & is_closed
