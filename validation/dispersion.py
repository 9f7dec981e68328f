"""How far computed temperatures lie from measured ones. The residual is measured minus computed."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from meshes.arrays import Floats
from validation.drift import DriftComparison

# Breslavsky et al. 2017, section 5, with the gyro on and off. Their log is not public and they give no
# formula, so these are context for ours and cannot be reproduced.
PAPER = {
    "on": {"top": 4.256, "side": 1.807, "bottom": 9.143},
    "off": {"top": 4.764, "side": 3.348, "bottom": 6.361},
}


@dataclass(frozen=True)
class Figures:
    bias: float  # K, the mean residual
    dispersion: float  # K2, the variance about each sensor's own mean, pooled over the samples
    mean_square: float  # K2
    rms: float  # K
    max_abs: float  # K
    samples: int


def figures(residuals: Iterable[Floats]) -> Figures:
    """The figures of one sensor's residual, or of several pooled. NaN marks a missing sample."""
    parts = []
    for residual in residuals:
        if len(good := residual[np.isfinite(residual)]):
            square, largest = float(np.mean(good**2)), float(np.abs(good).max())
            parts.append(
                Figures(float(good.mean()), float(good.var()), square, square**0.5, largest, len(good))
            )
    return pool(parts)


def pool(parts: Iterable[Figures]) -> Figures:
    """The figures of several sensors, or of several runs, together. Of none, they are NaN."""
    parts = [each for each in parts if each.samples]
    if not parts:
        return Figures(np.nan, np.nan, np.nan, np.nan, np.nan, 0)
    counts = [each.samples for each in parts]
    table = [(each.bias, each.dispersion, each.mean_square) for each in parts]
    bias, dispersion, square = np.average(table, axis=0, weights=counts).tolist()
    return Figures(bias, dispersion, square, square**0.5, max(each.max_abs for each in parts), sum(counts))


def group_by_name(sensors: Iterable[str]) -> dict[str, list[str]]:
    """Sensors whose names differ only in a closing number: top1 and top2 make the group top."""
    groups: dict[str, list[str]] = {}
    for name in sensors:
        if match := re.fullmatch(r"(.*?[^\d\s_.-])[\s_.-]*\d+", name):
            groups.setdefault(match[1], []).append(name)
    return groups


@dataclass(frozen=True, eq=False)
class Comparison:
    label: str
    synthetic: bool  # the log says that it is not a measurement
    time: Floats  # s
    measured: dict[str, Floats]  # degC by sensor; NaN where missing or masked
    computed: dict[str, Floats]
    members: dict[str, list[str]]  # of each group
    sensors: dict[str, Figures]  # over every sample, of which `time` may hold a selection
    drifts: dict[str, DriftComparison] = field(default_factory=dict)  # by the coil's region

    @property
    def groups(self) -> dict[str, Figures]:
        return {group: pool(self.sensors[name] for name in names) for group, names in self.members.items()}

    @property
    def overall(self) -> Figures:
        return pool(self.sensors.values())

    def only(self, names: Collection[str]) -> "Comparison":
        """The comparison of some of the sensors."""
        kept = [name for name in self.sensors if name in names]
        return replace(
            self,
            measured={name: self.measured[name] for name in kept},
            computed={name: self.computed[name] for name in kept},
            members=_members(self.members, kept),
            sensors={name: self.sensors[name] for name in kept},
        )


def compare(
    time: Floats,
    measured: Mapping[str, Floats],
    computed: Mapping[str, Floats],
    groups: Mapping[str, Sequence[str]],
    *,
    label: str = "",
    synthetic: bool = False,
) -> Comparison:
    """The figures of each sensor in `measured`, of each group that has any of them, and of all."""
    return Comparison(
        label,
        synthetic,
        time,
        dict(measured),
        {name: computed[name] for name in measured},
        _members(groups, measured),
        {name: figures([values - computed[name]]) for name, values in measured.items()},
    )


def _members(groups: Mapping[str, Sequence[str]], sensors: Collection[str]) -> dict[str, list[str]]:
    members = {group: [name for name in names if name in sensors] for group, names in groups.items()}
    return {group: names for group, names in members.items() if names}
