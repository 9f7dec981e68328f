"""The search, the rivals that it is measured against, and how far its answer can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from coupling.placement.score import (
    CALIBRATE,
    CHOOSE,
    FINAL,
    MEANS,
    MEASURES,
    SAMPLES,
    Bench,
    Compensator,
    score,
)
from coupling.placement.search import Judge, pivoted_qr, search
from coupling.structures.breslavsky import Breslavsky
from coupling.structures.memory import Memory
from fogdrift.errors import Message
from fogdrift.jobs.place.chamber import Chamber
from fogdrift.jobs.place.plan import Plan
from fogdrift.jobs.place.trust import trust
from fogdrift.progress import progress
from meshes.arrays import Floats

DRAWS = 21  # of random spots
LAGS = (4.0, 12.0, 36.0, 108.0, 324.0, 972.0)  # s
RATE_FILTERS = np.geomspace(2.5, 160, 13)  # s; equation 4 gets whichever suits it best
OVERFIT = 1.5  # the final figure over the search's, past which the profiles are too few
NOTHING = 1e-6  # deg/h or K


@dataclass(frozen=True, eq=False)
class Study:
    plan: Plan
    chamber: Chamber
    bench: Bench
    compensator: Compensator
    chosen: list[list[int]]  # by count, without the fixed sensors
    maps: dict[str, Floats]  # each candidate's score on the profiles that choose
    traces: dict[str, Floats]  # what is left on the final profiles by the bench's aim, (rows, targets)
    figures: dict[str, Any]  # for summary.json

    @property
    def sensors(self) -> list[int]:
        """The answer, with the fixed sensors first."""
        return [*self.plan.sites.fixed, *self.chosen[-1]]


def study(plan: Plan, cache: Path) -> Study:
    chamber, sites, document = Chamber(plan, cache), plan.sites, plan.case.document
    with progress("Profiles") as advance:
        bench = chamber.run(sites.points, (CALIBRATE, CHOOSE, FINAL), advance)
    if plan.coils and score(_spread(plan, bench))[SAMPLES] < NOTHING:
        raise document.error(
            "coil", "the coil does not drift on these profiles, so no spot is better than another."
        )

    lags = tuple(sorted(set(plan.spec.lags or LAGS)))
    compensator = Compensator(Memory(lags=lags, degree=1) if plan.coils else None)
    judge, chosen = Judge(bench.shares, *bench.moments(compensator)), []
    with progress("Searching") as advance:
        for each in search(judge, sites, plan.spec.sensors, plan.rng("search")):
            chosen.append(each)
            advance(len(each) / plan.spec.sensors)
    if len(chosen) < plan.spec.sensors:
        message = Message(
            "too-few-placed",
            f"only {len(chosen)} could be placed.",
            "Lower the spacing, or allow more surfaces or candidates.",
        )
        document.warn("placement.sensors", message)

    everywhere, last = np.arange(sites.count), chosen[-1]
    maps = {"alone": judge(sites.fixed, everywhere)}
    for index in range(len(last) if len(last) > 1 else 0):
        maps[f"as_sensor{index + 1}"] = judge([*sites.fixed, *last[:index], *last[index + 1 :]], everywhere)

    answer = [*sites.fixed, *last]
    squares = {"raw": _spread(plan, bench), "placed": bench.squares(answer, compensator)}
    traces = {
        "raw": bench.targets(FINAL, bench.aim),
        "placed": bench.residuals(answer, compensator, FINAL, bench.aim),
    }
    builtin = None
    if plan.builtin:
        builtin, rival = _builtin(plan, bench, compensator)
        squares["builtin"] = _own(plan, bench, rival)
        left = [bench.residuals([site], rival, FINAL, bench.aim) for site in plan.builtin.values()]
        traces["builtin"] = _for_each_coil(left)
    best = [_entry(plan, bench, compensator, judge, each) for each in chosen]
    rivals, robustness = (
        _rivals(plan, bench, compensator, len(chosen)),
        trust(chamber, bench, compensator, chosen),
    )
    for entry, others, causes in zip(best, rivals, robustness, strict=True):
        entry |= others | {"robustness": causes}
    if (ratio := best[-1]["held_out_rms"][bench.aim] / best[-1]["search_rms"]) > OVERFIT:
        cause = f"the final figure is {ratio:.1f} times the search's: the choice may suit too few profiles."
        document.warn(
            "placement.profiles", cause, code="too-few-profiles", fix="Raise calibrate, choose and final."
        )
    scores = {
        "raw_rms": score(squares["raw"]),
        **(_parts(plan, chamber, bench) if plan.coils else {}),
        "builtin": builtin,
        "best": best,
        "by_profile": _by_profile(plan, bench, squares),
    }
    averaged = {"time": bench.window * plan.spec.sensor.period, **_by_measure(scores, MEANS)}
    figures = _by_measure(scores, SAMPLES) | {"averaged": averaged}
    return Study(plan, chamber, bench, compensator, chosen, maps, traces, figures)


def _by_measure(scores: Any, measure: int) -> Any:
    """Nested figures in which every array is a score, with one measure of each."""
    if isinstance(scores, dict):
        return {key: _by_measure(each, measure) for key, each in scores.items()}
    if isinstance(scores, list):
        return [_by_measure(each, measure) for each in scores]
    return scores[measure] if isinstance(scores, np.ndarray) else scores


def _parts(plan: Plan, chamber: Chamber, bench: Bench) -> dict[str, Floats]:
    """The drift that is computed, and the empirical term."""
    empirical = [chamber.stress[profile] for profile in plan.profiles[FINAL]]
    computed = [record.targets - each for record, each in zip(bench.sets[FINAL], empirical, strict=True)]
    parts: dict[str, Sequence[Floats]] = {"winding_rms": computed, "stress_rms": empirical}
    return {key: score(_spread(plan, bench.with_targets({FINAL: each}))) for key, each in parts.items()}


def _entry(
    plan: Plan, bench: Bench, compensator: Compensator, judge: Judge, chosen: list[int]
) -> dict[str, Any]:
    sites = plan.sites
    return {
        "sensors": len(chosen),
        "positions": ((sites.points[chosen] / plan.case.spec.geometry.scale).round(9) + 0.0).tolist(),
        "surfaces": [plan.surface(site) for site in chosen],
        "regions": [plan.region(site) for site in chosen],
        "held_out_rms": score(bench.squares([*sites.fixed, *chosen], compensator)),
        "search_rms": judge([*sites.fixed, *chosen[1:]], np.array(chosen[:1]))[0],
    }


def _own(plan: Plan, bench: Bench, compensator: Compensator, name: str = FINAL, copies: int = 1) -> Floats:
    """The squares that are left when each coil has its built-in sensor, or several copies of it, to go by."""
    return _for_each_coil(
        [bench.squares([site] * copies, compensator, name) for site in plan.builtin.values()]
    )


def _for_each_coil(left: list[Floats]) -> Floats:
    """From what each built-in sensor leaves of every target: that of its own coil, unless one serves all."""
    return left[0] if len(left) == 1 else np.stack([each[..., i] for i, each in enumerate(left)], axis=-1)


def _builtin(plan: Plan, bench: Bench, compensator: Compensator) -> tuple[dict[str, Any], Compensator]:
    """The built-in sensors' figures, and the compensator that they would usually have."""
    figures: dict[str, Any] = {"probes": list(plan.builtin)}
    usual = compensator
    if plan.coils:
        options = [Compensator(Breslavsky(), float(rate_filter)) for rate_filter in RATE_FILTERS]
        usual = min(options, key=lambda each: score(_own(plan, bench, each, CHOOSE))[bench.aim])
        figures |= {"rate_filter": usual.rate_filter, "memory_rms": score(_own(plan, bench, compensator))}
    return {"held_out_rms": score(_own(plan, bench, usual)), **figures}, usual


def _rivals(plan: Plan, bench: Bench, compensator: Compensator, most: int) -> list[dict[str, Any]]:
    """For each count: other ways to place as many sensors, under the same compensator."""
    sites, rng, modes = plan.sites, plan.rng("random"), bench.field_modes(plan.sites.count)
    draws, unknown = [sites.random(most, rng) for _ in range(DRAWS)], np.full(len(MEASURES), np.nan)

    def left(chosen: list[int], count: int) -> Floats:
        if len(chosen) < count:
            return unknown
        return score(bench.squares([*sites.fixed, *chosen[:count]], compensator))

    rivals = []
    for count in range(1, most + 1):
        random = [left(each, count) for each in draws if len(each) >= count] or [unknown]
        copies = -(-(count + len(sites.fixed)) // max(1, len(plan.builtin)))
        together = score(_own(plan, bench, compensator, copies=copies)) if plan.builtin else None
        rivals.append(
            {
                "qr_rms": left(pivoted_qr(modes, sites, count), count),
                "random_rms": {"median": np.median(random, axis=0), "best": np.min(random, axis=0)},
                "at_builtin_rms": together,
            }
        )
    return rivals


def _spread(plan: Plan, bench: Bench, apart: bool = False) -> Floats:
    """As `Bench.squares`: of the drift about its mean in time, or of the field about its mean in space.

    `apart` takes each profile's drift about its own mean.
    """
    squares = []
    for measure in MEASURES:
        targets = np.array(np.split(bench.targets(FINAL, measure), len(bench.sets[FINAL])))
        level = targets.mean(axis=1 if apart else (0, 1), keepdims=True)
        squares.append(np.square(targets - level if plan.coils else targets[:, :, 1:]).mean(axis=1))
    return np.array(squares)


def _by_profile(plan: Plan, bench: Bench, squares: dict[str, Floats]) -> list[dict[str, Any]]:
    squares = squares | {"raw": _spread(plan, bench, apart=True)}
    return [
        {"kind": record.kind, **{f"{name}_rms": score(each[:, [index]]) for name, each in squares.items()}}
        for index, record in enumerate(bench.sets[FINAL])
    ]
