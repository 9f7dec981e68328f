"""The values that a model must serve, and the case at any of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fogdrift.case.build import Case, build_case
from fogdrift.case.materials import MaterialSpec, gather_materials
from fogdrift.case.names import best_patterns
from fogdrift.case.numbers import Number, Numbers
from fogdrift.case.schema import CaseSpec
from fogdrift.errors import InputError
from fogdrift.files.documents import Document
from fogdrift.simulation.parametric.outcome import Values
from meshes.arrays import Floats

# By dotted path: a tuple (low, high) for a number, or a list of the values to choose from.
Ranges = Mapping[str, tuple[float, float] | list[Any]]
# A constant is sampled over at least this factor each way. Its effect must stand clear of the solver's
# tolerance, or the basis would not learn its slope.
LEAST_FACTOR = 1.25
AT_ENDS = 4  # ranges that a far point takes to an end. No draw has dozens of inputs at their extremes at once


class Variants:
    """Builds a case with other values, which may be words as well as numbers."""

    def __init__(self, case: Case) -> None:
        self.case, self.numbers = case, Numbers(case)
        self._worded = {repr(({}, quick)): self.numbers for quick in (False, True)}
        self._spelt: dict[tuple[int, tuple[str, ...]], dict[str, Any]] = {}

    def __call__(self, values: Values, quick: bool = False) -> Case:
        """Words are set first, so that a number may belong to a material that one of them brings in.

        With `quick`, a region that changes its material keeps its joints, and a bond its old stiffness.
        """
        words = {path: x for path, x in values.items() if not (_is_number(x) or path.startswith("coil."))}
        if (key := repr((words, quick))) not in self._worded:
            self._worded[key] = Numbers(self._with_words(words, quick))
        known = self._worded[key]
        # A constant of a material that this choice leaves unused has no effect.
        rest = {
            path: x
            for path, x in values.items()
            if path not in words and not (words and _is_unused(known, path))
        }
        return (
            build_case(_changed(known.case, self._settings(known, rest)), like=known.case)
            if rest
            else known.case
        )

    def number(self, path: str) -> Number | None:
        """None for a word, or for a constant of a material that only a choice brings in."""
        try:
            return self.numbers[path]
        except InputError:
            return None

    def _settings(self, known: Numbers, values: Values) -> dict[str, Any]:
        """What must be spelt out depends only on the paths, and is slow to find."""
        if (key := (id(known), tuple(values))) in self._spelt:
            return self._spelt[key] | dict(values)
        words = {path: value for path, value in values.items() if not _is_number(value)}
        settings = known.settings({path: x for path, x in values.items() if path not in words}) | words
        if all(path in settings for path in values):
            self._spelt[key] = settings
        return settings

    def _with_words(self, words: Values, quick: bool) -> Case:
        case = self.case
        spelt: dict[str, Any] = {}
        for path in words:
            if path.startswith("materials.") and not _is_unused(self.numbers, path):
                spelt |= self.numbers.spelt_out(path)
        document = _changed(case, {path: x for path, x in spelt.items() if path not in words} | dict(words))
        if not any(path.startswith("regions.") for path in words) or any(map(changes_mesh, words)):
            return build_case(document, like=case)
        if quick and (restocked := _restocked(case, document)):
            return build_case(document, like=restocked)
        return replace(build_case(document, like=case, mesh=case.built), refinement=case.refinement)


def changes_mesh(path: str) -> bool:
    return path.startswith("geometry") or (path.startswith("contacts.") and path.endswith(".gap"))


def _restocked(case: Case, document: Document) -> Case | None:
    """`case` with the materials that `document` gives its regions, for `build_case` to fill in.

    None if the regions would be shared out in another way.
    """
    spec, old = document.parse(CaseSpec), case.spec.regions
    changed = {key: name for key, name in spec.regions.items() if old.get(key) != name}
    library = gather_materials(spec.materials, spec.library, document)
    best = best_patterns(spec.regions, case.regions)
    given = {region: changed[key] for region, key in best.items() if key in changed}
    is_clear = best.keys() == case.regions.keys() or changed.keys() <= case.regions.keys()
    if not (
        given and is_clear and changed.keys() <= set(best.values()) and set(given.values()) <= library.keys()
    ):
        return None
    return replace(
        case,
        spec=case.spec.model_copy(update={"regions": spec.regions}),
        regions=case.regions | given,
        materials=case.materials | dict.fromkeys(given.values(), MaterialSpec()),
    )


def _changed(case: Case, settings: Values) -> Document:
    return replace(case.document.with_values(settings), overridden=case.document.overridden)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)


def _is_unused(numbers: Numbers, path: str) -> bool:
    if not path.startswith("materials."):
        return False
    place = numbers.resolved.place(path)
    return len(place) > 2 and place[1] not in numbers.case.materials


def hypercube(dimensions: int, count: int, seed: int = 0) -> Floats:
    """A Latin hypercube between 0 and 1, (dimensions, count). SciPy's would take half a second to import."""
    random = np.random.default_rng(seed)
    strata = random.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1)
    return (strata + random.random((dimensions, count))) / count


def draw(variants: Variants, ranges: Ranges, count: int, seed: int = 0) -> list[dict[str, Any]]:
    """A Latin hypercube over `ranges`, a little denser near their ends, where a search often settles."""
    columns = {}
    for (path, given), shares in zip(ranges.items(), hypercube(len(ranges), count, seed), strict=True):
        if isinstance(given, list):
            columns[path] = [given[int(each * len(given))] for each in shares]
            continue
        number = variants.number(path)
        low, high = _widened(number, *given)
        shares = (shares + np.sin(np.pi / 2 * shares) ** 2) / 2
        values = low * (high / low) ** shares if low > 0 else low + (high - low) * shares
        columns[path] = (values.round().astype(int) if number and number.whole else values).tolist()
    return [{path: column[i] for path, column in columns.items()} for i in range(count)]


def far_out(variants: Variants, ranges: Ranges, count: int, seed: int) -> list[dict[str, Any]]:
    """Samples with a few of the numbers at an end of their ranges: corners, where there are only a few."""
    random, points = np.random.default_rng(seed), draw(variants, ranges, count, seed)
    paths = [path for path, given in ranges.items() if not isinstance(given, list)]
    # They come in opposite pairs, so that each end of a range is tried as often as the other.
    for pair in zip(points[::2], points[1::2], strict=False):
        for index in random.permutation(len(paths))[:AT_ENDS]:
            path, ends = paths[index], random.permutation(ranges[paths[index]])
            number = variants.number(path)
            for point, end in zip(pair, ends, strict=True):
                end = float(np.clip(end, number.low, number.high) if number else end)
                point[path] = round(end) if number and number.whole else end
    return list({repr(each): each for each in points}.values())


def _widened(number: Number | None, low: float, high: float) -> tuple[float, float]:
    if number is None:
        return low, high
    if number.kind.share and not number.kind.of and low > 0:
        middle = np.sqrt(low * high)
        low, high = min(low, middle / LEAST_FACTOR), max(high, middle * LEAST_FACTOR)
    return max(low, number.low), min(high, number.high)
