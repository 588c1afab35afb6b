"""Formulas. The text is parsed to a tree and walked with NumPy; it never runs as Python."""

import ast
import re
from typing import Any

import numpy as np

from . import limits
from .errors import InputError

_FUNCTIONS = {
    name: getattr(np, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "abs")
}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_TOKEN = re.compile(
    r"(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?)|(?P<name>[a-z_]\w*)|\*\*|\S"
)
_SPELLINGS = str.maketrans({"^": "**", "−": "-", "π": " pi "})
_GRAMMAR = f"pi, + - * / ** ^, brackets and {' '.join(_FUNCTIONS)}"


class Formula:
    """A parsed formula. All its arithmetic is in floating point, so none runs for long."""

    def __init__(self, text: str, variables: tuple[str, ...] = ("x",)) -> None:
        if len(text) > limits.FORMULA_CHARACTERS:
            raise InputError(
                f"the formula has {len(text)} characters; the limit is {limits.FORMULA_CHARACTERS}"
            )
        tokens = [_token(match, text, variables) for match in _TOKEN.finditer(_normalise(text))]
        self._variables, self.varies = variables, any(name in tokens for name in variables)
        try:
            self._tree = ast.parse(" ".join(tokens), mode="eval").body
            self(*np.zeros((len(variables), 1)))
        except (SyntaxError, RecursionError, MemoryError):
            raise InputError(
                f"cannot read {text!r}: check its brackets and operators, "
                "and write a product as 2*x"
            ) from None

    def __call__(self, *coordinates: np.ndarray) -> np.ndarray:
        values = dict(zip(self._variables, coordinates, strict=True), pi=np.pi)
        with np.errstate(all="ignore"):
            return _evaluate(self._tree, values) + np.zeros_like(coordinates[0])


def _normalise(text: str) -> str:
    return text.lower().translate(_SPELLINGS)


def _token(match: re.Match[str], text: str, variables: tuple[str, ...]) -> str:
    token = match.group()
    if match["number"]:
        if np.isinf(float(token)):
            raise InputError(f"the number {token} is too large")
        return repr(float(token))
    if token in (*_FUNCTIONS, *variables, "pi", "+", "-", "*", "/", "**", "(", ")"):
        return token
    raise InputError(
        f"{token!r} is not allowed in {text!r}: "
        f"a formula has numbers, {', '.join(variables)}, {_GRAMMAR}"
    )


def _evaluate(node: ast.expr, values: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(value=float(value)):
            return value
        case ast.Name(id=name) if name in values:
            return values[name]
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATORS[type(op)](_evaluate(operand, values))
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)](_evaluate(left, values), _evaluate(right, values))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_evaluate(argument, values))
    raise SyntaxError
