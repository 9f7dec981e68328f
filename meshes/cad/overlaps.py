"""Cutting solids out of one another, so that no volume counts twice."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np

from meshes.arrays import Floats
from meshes.cad.solids import MEASURE, PREAMBLE, Solid, measured, report_rows
from meshes.mesh import MeshError
from meshes.mesher import GUARD_SECONDS, TOO_LONG, gmsh_session

BATCH = 20  # solids that one run of gmsh cuts
WRONG_CUT = 0.01  # of a solid's volume: a cut that loses or gains more has failed
TOUCHING = 5e-7  # of the whole's length: a shallower overlap is rounding
# An overlap under both of these depths is left, since its cut would give nothing but flat elements.
SLIGHT = 1e-4  # of the whole's length
SLIGHT_MM = 0.005
_LOAD = """
Delete Model;
v() = ShapeFromFile("in{tag}.brep"); tag = {tag}; changed = 0;
"""
_CUT = """
If (#v())
  Printf("trying {tag} {other}") >> "report.txt";
  w() = ShapeFromFile("in{other}.brep");
  both() = BooleanIntersection{{ Volume{{v()}}; }}{{ Volume{{w()}}; }};
  shared = 0; area = 0;
  For j In {{0:#both() - 1}}
    shared += Abs(Mass Volume{{both(j)}}); s() = Abs(Boundary{{ Volume{{both(j)}}; }});
    For k In {{0:#s() - 1}}
      area += Mass Surface{{s(k)}};
    EndFor
  EndFor
  If (2 * shared > slight * area || 2 * shared > {volume!r})
    v() = BooleanDifference{{ Volume{{v()}}; }}{{ Volume{{w()}}; }}; changed = 1;
    Printf("shared {tag} {other} %.17g", shared) >> "report.txt";
  ElseIf (2 * shared > touching * area)
    Printf("slight {tag} {other} %.17g", 2 * shared / area) >> "report.txt";
  EndIf
EndIf
"""
_SAVE = """
If (changed && #v())
  Call Measure;
EndIf
Printf("done {tag} %g", #v()) >> "report.txt";
"""


@dataclass(frozen=True, eq=False)
class Cuts:
    solids: dict[str, Solid]  # without those of which nothing is left
    shared: dict[tuple[str, str], float] = field(default_factory=dict)  # mm3, by the loser and the keeper
    slight: dict[tuple[str, str], float] = field(default_factory=dict)  # mm: the depth of those left uncut
    failed: list[tuple[str, str]] = field(default_factory=list)  # pairs that may overlap still


def cut_overlaps(
    solids: dict[str, Solid], advance: Callable[[float], None], uncut: Collection[str] = ()
) -> Cuts:
    """Each solid keeps what it shares with those after it, unless either is to stay `uncut`."""
    names, given = list(solids), list(solids.values())
    low, high = np.stack([solid.box for solid in given], axis=1)
    length = float((high.max(axis=0) - low.min(axis=0)).max())
    waiting = _earlier_overlapping(low, high, TOUCHING * length)
    cuts = Cuts(dict(solids))
    for tag, keepers in list(waiting.items()):
        waiting[tag] = [other for other in keepers if names[tag] not in uncut and names[other] not in uncut]
        if not waiting[tag]:
            del waiting[tag]
    total = len(waiting)
    while waiting:
        advance(1 - len(waiting) / total)
        batch = dict(list(waiting.items())[:BATCH])
        files = {f"in{i}.brep": given[i].brep for tag, keepers in batch.items() for i in (tag, *keepers)}
        with gmsh_session(_script(batch, given, length), files, GUARD_SECONDS) as session:
            rows, remains = report_rows(session.report), measured(session)
        for tag in batch:
            name = names[tag]
            if not rows["done", tag]:
                # The time may have gone on those before it, so a solid is only blamed when it came first.
                if tag == next(iter(batch)):
                    other = int(rows["trying", tag][-1][0]) if rows["trying", tag] else waiting[tag][0]
                    if session.failure == TOO_LONG:
                        raise MeshError(
                            f"gmsh does not finish cutting '{names[other]}' out of '{name}'. Leave it uncut "
                            f'with geometry.apart: ["{names[other]}"], or leave it out with geometry.omit.'
                        )
                    cuts.failed.append((name, names[other]))
                    waiting[tag].remove(other)
                    if not waiting[tag]:
                        del waiting[tag]
                break
            del waiting[tag]
            cuts.slight.update({(name, names[int(other)]): depth for other, depth in rows["slight", tag]})
            shared = {(name, names[int(other)]): volume for other, volume in rows["shared", tag]}
            left = remains[tag].volume if tag in remains else 0.0
            if abs(given[tag].volume - sum(shared.values()) - left) > WRONG_CUT * given[tag].volume:
                cuts.failed.extend(shared)  # a cut can go wrong without an error
            elif shared:
                cuts.shared.update(shared)
                if tag in remains:
                    cuts.solids[name] = remains[tag]
                else:
                    del cuts.solids[name]
    return cuts


def _earlier_overlapping(low: Floats, high: Floats, depth: float) -> dict[int, list[int]]:
    """For each box that has any, the boxes before it that it overlaps by more than `depth`."""
    found = {}
    for tag in range(len(low)):
        common = np.minimum(high[:tag], high[tag]) - np.maximum(low[:tag], low[tag])
        if earlier := np.flatnonzero((common > depth).all(axis=1)).tolist():
            found[tag] = earlier
    return found


def _script(batch: dict[int, list[int]], solids: list[Solid], length: float) -> str:
    lines = [
        PREAMBLE,
        MEASURE,
        f"touching = {TOUCHING * length!r}; slight = {min(SLIGHT * length, SLIGHT_MM)!r};",
    ]
    for tag, keepers in batch.items():
        lines.append(_LOAD.format(tag=tag))
        lines += [_CUT.format(tag=tag, other=other, volume=solids[tag].volume) for other in keepers]
        lines.append(_SAVE.format(tag=tag))
    return "".join(lines)
