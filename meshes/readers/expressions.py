"""The arithmetic of a deck's parameters. It is parsed, and never executed."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping

OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
FUNCTIONS: dict[str, Callable[..., float]] = {
    "ABS": abs,
    "SQRT": math.sqrt,
    "EXP": math.exp,
    "LOG": math.log,
    "LOG10": math.log10,
}


def evaluate(text: str, parameters: Mapping[str, float | None]) -> float | None:
    """The value, or None if only the solver could know it. `parameters` are by upper-case name."""

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(int() | float() as number):
                return float(number)
            case ast.Name(name) if (known := parameters.get(name)) is not None:
                return known
            case ast.BinOp(left, op, right):
                return OPERATORS[type(op)](value(left), value(right))
            case ast.UnaryOp(op, operand):
                return OPERATORS[type(op)](value(operand))
            case ast.Call(ast.Name(name), [argument]):
                return FUNCTIONS[name](value(argument))
        raise ValueError(text)

    text = text.strip().upper()
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([DE][-+]?\d+)?", text):
        return float(text.replace("D", "E"))
    try:
        return value(ast.parse(text, mode="eval").body)
    except (SyntaxError, ValueError, KeyError, ArithmeticError, RecursionError):
        return None
