"""Works out arithmetic on constants in a MATPOWER file, such as `135/sqrt(3)`. Nothing is run."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

_LONGEST = 200
_CONSTANTS = {
    "pi": math.pi,
    "Inf": math.inf,
    "inf": math.inf,
    "NaN": math.nan,
    "true": 1.0,
    "false": 0.0,
}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    name: getattr(math, name)
    for name in ("sqrt", "sin", "cos", "tan", "acos", "asin", "atan", "exp")
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_IN_PYTHON = {".*": "*", "./": "/", ".^": "**", "^": "**", "~=": "!="}
_TOKEN = re.compile(r"\s+|[^\s()]+|.")


def value_of(text: str, known: Mapping[str, float]) -> float | None:
    """Return None unless the text is only numbers, `known` names and arithmetic."""
    # MATLAB and Python take a run of powers in opposite orders.
    if len(text) > _LONGEST or not text.isascii() or re.search(r"\^[\s\w.+-]*\^|\d_|\*\*|\\", text):
        return None
    for matlab, python in _IN_PYTHON.items():
        text = text.replace(matlab, python)
    text = re.sub(r"^\s*[~!]\s*(\w+)\s*$", r"not \1", text)
    try:
        return _evaluate(ast.parse(text.strip(), mode="eval").body, {**_CONSTANTS, **known})
    except (SyntaxError, ValueError, KeyError, ArithmeticError, RecursionError, MemoryError):
        return None


def _evaluate(node: ast.expr, known: Mapping[str, float]) -> float:
    match node:
        case ast.Constant(value=int() | float() as value):
            return float(value)
        case ast.Name(id=name):
            return known[name]
        case ast.Attribute(value=ast.Name(id=struct), attr=name):
            return known[f"{struct}.{name}"]
        case ast.UnaryOp(op=sign, operand=operand):
            return float(_OPERATORS[type(sign)](_evaluate(operand, known)))
        case ast.BinOp(left=left, op=sign, right=right):
            return float(_OPERATORS[type(sign)](_evaluate(left, known), _evaluate(right, known)))
        case ast.Compare(left=left, ops=[test], comparators=[right]):
            return float(_OPERATORS[type(test)](_evaluate(left, known), _evaluate(right, known)))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            return _FUNCTIONS[name](_evaluate(argument, known))
    raise ValueError


def cells_of(record: str) -> list[str]:
    """Split a row of a matrix as MATLAB does: `1 - 2` is one cell, and `1 -2` is two."""
    if not re.search(r"[*/^(]|[+-]\s", record):
        return record.split()
    cells: list[list[str]] = []
    depth = 0
    is_apart = True
    for token in _TOKEN.findall(record):
        if token.isspace():
            is_apart = not depth and not (cells and cells[-1][-1][-1] in "+-*/^")
            continue
        is_operator = token in ("+", "-") or token.startswith(("*", "/", "^", ".*", "./", ".^"))
        if not cells or (is_apart and not is_operator):
            cells.append([])
        cells[-1].append(token)
        depth += (token == "(") - (token == ")")
        is_apart = False
    return ["".join(cell) for cell in cells]
