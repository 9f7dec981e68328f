"""Problems that share one assembly, since they differ only in the constants that multiply its integrals."""

from collections.abc import Sequence
from dataclasses import replace

from thermal.identity import same_assembly
from thermal.problem import Directional, Material, Problem


def obstacle(problem: Problem) -> str | None:
    """Why no basis serves `problem` as its constants change, or None."""
    return "the case has a thermostat" if problem.thermostats else problem.varying_material()


class Family:
    """Of the first of `problems`. The others show which regions may conduct unequally in three directions."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self._frames = {
            name: material.conductivity
            for problem in reversed(problems)
            for name, material in problem.materials.items()
            if isinstance(material.conductivity, Directional)
        }
        self.centre = self.written_alike(problems[0])
        self._bare = _bare(self.centre)

    def __contains__(self, problem: Problem) -> bool:
        return not obstacle(problem) and same_assembly(_bare(self.written_alike(problem)), self._bare)

    def written_alike(self, problem: Problem) -> Problem:
        """The same problem, with three equal conductivities wherever another member has directions."""
        materials = {name: self._directed(name, each) for name, each in problem.materials.items()}
        return replace(problem, materials=materials)

    def _directed(self, region: str, material: Material) -> Material:
        k = material.conductivity
        if region in self._frames and isinstance(k, float | int):
            return replace(material, conductivity=replace(self._frames[region], values=(k, k, k)))
        return material


def _bare(problem: Problem) -> Problem:
    """Without what a member may change freely: the outputs, the start, and an enclosure's emissivities."""
    enclosure = problem.enclosure
    if enclosure:
        none = enclosure.exchange[:0, :0]
        enclosure = replace(
            enclosure, exchange=none, emissivities=None, skies=dict.fromkeys(enclosure.skies, none)
        )
    return replace(problem, probes={}, sums={}, initial=0.0, end=0.0, enclosure=enclosure)
