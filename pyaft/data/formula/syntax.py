"""Parses R's expression syntax, with R's precedence, into nested tuples that can be saved.

A node is ("name", text), ("value", constant), ("call", function, arguments, keywords), ("unary", operator, a),
("binary", operator, a, b), ("sum", ((sign, a), ...)) or ("chain", ((operator, a), ...)). Sums and chains such as
a | b | c are flat, so 25,000 operands need no recursion. The first operator in them means nothing. `adapter` has one
more kind of node.
"""

import re
from collections.abc import Iterator
from typing import Any

from pyaft.data.formula.limits import MOST_NESTING, check_size

Node = tuple[Any, ...]

NAME = r"(?:[^\W\d]|\.(?!\d))[\w.]*"
TOKEN = re.compile(
    rf"""((?:{NAME}::)?{NAME})|`([^`]*)`|((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L?|("[^"]*"|'[^']*')"""
    r"""|(%[^%\s]*%|\*\*|[<>=!]=|&&|\|\||\S)"""
)
CONSTANTS = {"TRUE": True, "FALSE": False, "True": True, "False": False, "NA": None, "Inf": float("inf")}
R_PACKAGE = re.compile(r"^(survival|splines|stats|base)::")  # whose functions formulas have under their own names
SYNONYMS = {"**": "^", "&&": "&", "||": "|"}
MOST_DIGITS = 308  # a longer whole number would overflow a float, so as in R it is infinite
SUM, SIGN, NOT, COMPARISON = 5, 9, 3, 4
CHAINED = ("|", "&", "*", "/", ":")
BINDING = {"|": 1, "&": 2, "+": SUM, "-": SUM, "*": 6, "/": 6, "%in%": 7, "%%": 7, "%/%": 7, ":": 8, "^": 10}
BINDING |= dict.fromkeys(["==", "!=", "<", ">", "<=", ">="], COMPARISON)


class Parsed(str):
    """A formula that came as an object. Its text only shows it; its sides are nodes already."""

    response: Node | None
    right: Node

    def __new__(cls, text: str, response: Node | None = None, right: Node = ()) -> "Parsed":
        formula = super().__new__(cls, text)
        formula.response, formula.right = response, right
        return formula


def with_right(formula: str, other: str) -> str:
    """The response of one formula, with the right side of the `other`."""
    text = f"{sides(formula)[0]}~{sides(other)[1]}"
    if not isinstance(formula, Parsed) and not isinstance(other, Parsed):
        return text
    right = other.right if isinstance(other, Parsed) else parse_formula(f"y ~{sides(other)[1]}")[1]
    return Parsed(text, parse_formula(formula)[0], right)


def parse_formula(text: str) -> tuple[Node, Node]:
    """The two sides of `response ~ terms`."""
    if isinstance(text, Parsed) and text.response is not None:
        return text.response, text.right
    parser = _Parser(text)
    if parser.peek() == "~" or ("mark", "~") not in parser.tokens:
        raise ValueError(f'A formula looks like "Surv(time, status) ~ age + sex"; got {text[:80]!r}.')
    response = parser.expression()
    parser.expect("~")
    terms = parser.expression()
    parser.expect("the end")
    level, depth = [response, terms], 0
    while level := [child for node in level for child in children(node)]:
        depth += 1
        _check_nesting(depth)
    return response, terms


def sides(text: str) -> tuple[str, str]:
    """A formula's text before and after its ~, which is none inside backticks or quotes."""
    tilde = next((found for found in TOKEN.finditer(text) if found[0] == "~"), None)
    return (text, "") if tilde is None else (text[: tilde.start()], text[tilde.end() :])


def _check_nesting(depth: int) -> None:
    check_size(depth, MOST_NESTING, "levels of nesting", "Add the inner part to the data as a column.")


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = [*map(_token, TOKEN.findall(text)), ("mark", "the end")]
        self.position = 0
        self.depth = 0

    def peek(self, ahead: int = 0) -> str | None:
        kind, text = self.tokens[min(self.position + ahead, len(self.tokens) - 1)]
        return text if kind == "mark" else None

    def expect(self, mark: str) -> None:
        if self.peek() != mark:
            raise self.error(mark if mark == "the end" else repr(mark))
        self.position += 1

    def error(self, wanted: str) -> ValueError:
        found = self.tokens[self.position][1]
        before = " ".join(str(token[1]) for token in self.tokens[max(self.position - 4, 0) : self.position])
        return ValueError(
            f"The formula cannot be read: after {before!r} comes {found if found == 'the end' else repr(found)}, "
            f"where {wanted} should be. Put an unusual column name in backticks, as in `tumour size`."
        )

    def expression(self, floor: int = 0) -> Node:
        """Read operators that bind more tightly than `floor`."""
        _check_nesting(self.depth)
        self.depth += 1
        left = self.operand()
        while BINDING.get(mark := self.peek() or "", 0) > floor:
            if BINDING[mark] == SUM:
                left = ("sum", self.run(left, SUM))
            elif mark in CHAINED:
                parts = self.run(left, BINDING[mark])
                left = ("chain", parts) if len(parts) > 2 else ("binary", mark, left, parts[1][1])
            else:
                self.position += 1
                left = ("binary", mark, left, self.expression(BINDING[mark] - (mark == "^")))
                _refuse_double_comparison(left)
        self.depth -= 1
        return left

    def run(self, first: Node, binding: int) -> tuple[tuple[str, Node], ...]:
        """The operands of successive operators that bind equally."""
        parts = [("+", first)]
        while BINDING.get(mark := self.peek() or "") == binding:
            self.position += 1
            parts.append((mark, self.expression(binding)))
        return tuple(parts)

    def operand(self) -> Node:
        kind, text = token = self.tokens[self.position]
        if kind == "mark" and text not in ("(", "[", "-", "+", "!"):
            raise self.error("a name or a number")
        self.position += 1
        if kind == "name" and self.peek() == "(":
            self.position += 1
            return self.call(text, ")")
        if kind != "mark":
            return token
        if text == "[":
            return self.call("c", "]")
        if text != "(":
            return ("unary", text, self.expression(NOT if text == "!" else SIGN))
        inner = self.expression()
        self.expect(")")
        return ("unary", "(", inner)

    def call(self, function: str, closing: str) -> Node:
        arguments, keywords = [], []
        while self.peek() != closing:
            if self.peek(1) == "=":
                keyword = self.tokens[self.position][1]
                self.position += 2
                keywords.append((keyword, self.expression()))
            else:
                arguments.append(self.expression())
            if self.peek() != ",":
                break
            self.position += 1
        self.expect(closing)
        return ("call", function, tuple(arguments), tuple(keywords))


def _refuse_double_comparison(node: Node) -> None:
    """R cannot read 1 < x < 5, and (1 < x) < 5 is always true. Only x > 1 == TRUE has a plain meaning."""
    _, operator, left, right = node
    if left[0] == "binary" and BINDING[operator] == BINDING[left[1]] == COMPARISON and not isinstance(right[1], bool):
        raise ValueError("Comparisons cannot be chained in a formula. Write a < x & x < b for a < x < b.")


def _token(match: tuple[str, ...]) -> Node:
    name, quoted, number, text, mark = match
    if mark:
        return ("mark", SYNONYMS.get(mark, mark))
    if number:
        return ("value", int(number) if number.isdigit() and len(number) <= MOST_DIGITS else float(number))
    if text:
        return ("value", text[1:-1])
    return ("value", CONSTANTS[name]) if name in CONSTANTS else ("name", R_PACKAGE.sub("", name) or quoted)


def children(node: Node) -> tuple[Node, ...]:
    match node[0]:
        case "call":
            return (*node[2], *(value for _, value in node[3]))
        case "sum" | "chain":
            return tuple(part for _, part in node[1])
        case "unary" | "binary":
            return node[2:]
        case "python":
            return tuple(("name", name) for name in node[2])
    return ()


def names_in(node: Node) -> Iterator[str]:
    if node[0] == "name":
        yield node[1]
    for child in children(node):
        yield from names_in(child)


def written(node: Node) -> str:
    """The node as it would be typed."""
    match node:
        case ("name", name):
            return name if re.fullmatch(NAME, name) else f"`{name}`"
        case ("python", text, *_):
            return text
        case ("value", None):
            return "NA"
        case ("value", value):
            return f'"{value}"' if isinstance(value, str) else str(value)
        case ("call", function, arguments, keywords):
            parts = [*map(written, arguments), *(f"{key}={written(value)}" for key, value in keywords)]
            return f"{function}({', '.join(parts)})"
        case ("unary", operator, inner):
            return f"({written(inner)})" if operator == "(" else operator + written(inner)
        case ("binary", operator, left, right):
            return written(left) + _spaced(operator) + written(right)
    (_, first), *rest = node[1]
    return written(first) + "".join(_spaced(operator) + written(part) for operator, part in rest)


def _spaced(operator: str) -> str:
    return operator if operator in ("^", ":") else f" {operator} "


def title(node: Node) -> str:
    """The node as part of a column name."""
    return node[1] if node[0] == "name" else written(node)
