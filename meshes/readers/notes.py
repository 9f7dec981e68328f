"""What a reader says of a file: its warnings, and what it knowingly left behind."""

from dataclasses import dataclass, field
from typing import Self


class Note(str):
    """A warning, with the code of its kind and its fix. The caller adds the file and the place."""

    code: str
    cause: str
    fix: str

    def __new__(cls, code: str, cause: str, fix: str = "") -> Self:
        self = super().__new__(cls, f"{cause} {fix}".strip())
        self.code, self.cause, self.fix = code, cause, fix
        return self

    def __getnewargs__(self) -> tuple[str, str, str]:  # type: ignore[override]
        return self.code, self.cause, self.fix


@dataclass
class LeftBehind:
    """A deck's materials and loads, which a case has to give again."""

    materials: dict[str, list[str]] = field(default_factory=dict)  # the regions that each fills
    loads: dict[str, list[str]] = field(default_factory=dict)  # by keyword, the surfaces and regions loaded
    constants: dict[str, list[float]] = field(default_factory=dict)  # by a key of constants.RANGES

    def material(self, name: str, *regions: str) -> None:
        self.materials.setdefault(name, []).extend(regions)

    def load(self, keyword: str, *names: str) -> None:
        self.loads.setdefault(keyword, []).extend(names)

    def constant(self, kind: str, value: float) -> None:
        self.constants.setdefault(kind, []).append(value)

    def on(self, names: set[str]) -> "LeftBehind":
        """The same, with only the regions and surfaces that the mesh has."""
        materials, loads = (
            {key: [name for name in dict.fromkeys(own) if name in names] for key, own in each.items()}
            for each in (self.materials, self.loads)
        )
        return LeftBehind(materials, loads, self.constants)
