"""The commands of an Ansys deck, as its parameters and its control flow select them."""

import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from meshes.mesh import MeshError
from meshes.readers.expressions import evaluate
from meshes.readers.listing import Listing, include, read_lines

TOLERANCE = 1e-10  # within which *IF takes two numbers as equal
COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "EQ": lambda a, b: abs(a - b) <= TOLERANCE,
    "NE": lambda a, b: abs(a - b) > TOLERANCE,
    "LT": operator.lt,
    "GT": operator.gt,
    "LE": operator.le,
    "GE": operator.ge,
    "ABLT": lambda a, b: abs(a) < abs(b),
    "ABGT": lambda a, b: abs(a) > abs(b),
}
CONJUNCTIONS = {"AND": operator.and_, "OR": operator.or_, "XOR": operator.xor}
SETTERS = ("*GET", "*DIM", "*DEL", "*ASK", "/INQ")  # give their first field a value that is not known here


@dataclass
class Block:
    """An *IF, a loop or the text of a macro. None stands for what only the solver could know."""

    opening: str  # the command and its place
    runs: bool | None  # whether the present branch does, once
    ran: bool | None  # whether it or an earlier one did


class Script:
    def __init__(self, path: Path, listing: Listing) -> None:
        self.main, self.listing = path, listing
        self.parameters: dict[str, float | None] = {}
        self.texts: dict[str, str] = {}  # the expression that each was last given
        self._blocks: list[Block] = []
        self._lines = self._numbered(path)[::-1]  # still to be read, with the next one last
        self.place = ""
        self._may_have_ended = ""  # the *IF round an /EOF, as Workbench writes before its SOLVE

    def _numbered(self, path: Path) -> list[tuple[str, int, Path]]:
        return [(line, number, path) for number, line in enumerate(read_lines(path), 1)]

    def peek(self) -> str:
        if not self._lines:
            raise MeshError(f"the file ends within the block at {self.place}. Export or copy it again.")
        return self._lines[-1][0]

    def line(self) -> str:
        """The next line, which is a block's data."""
        self.peek()
        return self._lines.pop()[0]

    def skip_data(self) -> None:
        """Pass over the formats and numbers that follow a command which is not read."""
        while self._lines and re.match(r"\s*([-+.(\d]|END PREAD)", self.peek(), re.IGNORECASE):
            self.line()

    def value(self, word: str) -> float | None:
        return evaluate(word or "0", self.parameters)

    @property
    def doubt(self) -> str:
        """The *IF or loop, if any, that leaves it unknown whether or how often the present command runs."""
        return next((block.opening for block in self._blocks if block.runs is None), self._may_have_ended)

    @property
    def _skipping(self) -> bool:
        return any(block.runs is False for block in self._blocks)

    def commands(self) -> Iterator[list[str]]:
        """The fields of each command that may run, with blanks to spare. Its name is in capitals."""
        while self._lines:
            line, number, path = self._lines.pop()
            self.place = f"line {number}" + (f" of {path.name}" if path != self.main else "")
            if re.match(r"\s*(/COM|/TITLE|C\*\*\*)", line, re.IGNORECASE):
                if not self._skipping:
                    yield ["/COM", line.replace("\xa0", " ")]
                continue
            for command in filter(str.strip, line.partition("!")[0].split("$")):
                words = [word.strip() for word in command.split(",")] + [""] * 9
                if assigned := re.match(r"\s*(\w+(?:\(.*?\))?)\s*=(.*)", command):
                    words = ["*SET", assigned[1], assigned[2]]
                words[0] = words[0].upper()
                if not (self._steer(words) or self._skipping or self._obey(words, path)):
                    yield words
        if self._blocks:
            self.listing.not_read("a block that is never closed", self._blocks[0].opening)

    def _steer(self, words: list[str]) -> bool:
        """Follow a command that opens, divides or closes a block."""
        name, blocks = words[0], self._blocks
        if name == "*IF" and "THEN" in map(str.upper, words):
            holds = self._holds(words)
            blocks.append(Block(f"*IF at {self.place}", holds, holds))
        elif name in ("*DO", "*DOWHILE"):
            blocks.append(Block(f"{name} at {self.place}", None, None))
            if not self._skipping:
                self.parameters[words[1].upper()] = None
        elif name.startswith("*CRE"):  # a macro runs only when it is called, and the call is named
            blocks.append(Block(f"*CREATE at {self.place}", False, False))
        elif name in ("*ELSE", "*ELSEIF") and blocks:
            block, holds = blocks[-1], name == "*ELSE" or self._holds(words)
            if block.ran or holds is False:
                block.runs = False
            else:
                block.runs = holds if block.ran is False else None
                block.ran = holds
        elif name.startswith("*END") and blocks:
            blocks.pop()
        else:
            return False
        return True

    def _holds(self, words: list[str]) -> bool | None:
        def compare(left: str, comparison: str, right: str) -> bool | None:
            a, b, test = self.value(left), self.value(right), COMPARISONS.get(comparison.upper())
            return None if a is None or b is None or test is None else test(a, b)

        first = compare(*words[1:4])
        if words[4].upper() not in CONJUNCTIONS:
            return first
        second = compare(*words[5:8])
        return None if first is None or second is None else CONJUNCTIONS[words[4].upper()](first, second)

    def _obey(self, words: list[str], path: Path) -> bool:
        """Follow a command that sets a parameter, or says what is read next."""
        name, key = words[0][:4], words[1].upper()
        if name == "*SET":
            self.parameters[key] = None if self.doubt else self.value(words[2])
            self.texts[key] = self.texts.get(words[2].strip().upper(), words[2])
        elif name in SETTERS:
            self.parameters[key] = None
        elif name in ("*VWR", "*MWR", "*VRE", "*MSG") and self._lines:  # the next line is its format
            while self.line().rstrip().endswith("&"):
                pass
        elif name in ("/EOF", "/EXI") and self.doubt:
            self._may_have_ended = self.doubt
        elif name in ("/EOF", "/EXI"):
            while self._lines and (name == "/EXI" or self._lines[-1][2] == path):
                self._lines.pop()
        elif (name == "/INP" or (name == "CDRE" and key in ("DB", "ALL"))) and not self.doubt:
            stem, ending, folder = (word.strip("'") for word in words[1 + (name == "CDRE") :][:3])
            ending = ending or ("cdb" if name == "CDRE" and "." not in stem else "")
            file = str(Path(folder, f"{stem}.{ending}" if ending else stem))
            if not any((each.parent / file).is_file() for each in (self.main, path)):
                return False
            self._lines += self._numbered(include(self.listing, self.main, path, file))[::-1]
        else:
            return False
        return True
