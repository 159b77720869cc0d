"""The right side of a formula as a list of terms, in R's order. formulaic does the algebra of interactions."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pyaft.data.formula.syntax import Node, children, names_in, written

Term = tuple[Node, ...]
DOT = ("name", ".")
SPECIALS = ("strata", "offset")


@dataclass(frozen=True)
class RightSide:
    """`removed` lists the names after a minus sign, which must exist although nothing reads them."""

    terms: list[Term]
    strata: list[Node]
    offsets: list[Node]
    removed: list[str]


def expand(right: Node, columns: Sequence[str], reserved: Collection[str]) -> RightSide:
    """`.` stands for the `columns` that are not `reserved` and not inside strata() or offset()."""
    hidden = {*reserved, *(name for special in _specials(right) for name in names_in(special))}
    dot = [("name", column) for column in columns if column not in hidden]
    rank: dict[Node, int] = {}  # R writes an interaction's variables in order of first appearance
    terms: dict[Term, None] = {}
    removed: list[str] = []
    for sign, part in right[1] if right[0] == "sum" else [("+", right)]:
        while part[:2] in (("unary", "-"), ("unary", "+")):
            sign, part = "+" if sign == part[1] else "-", part[2]
        for term in _terms_of(part, dot, rank):
            if sign == "+":
                terms[term] = None
            else:
                terms.pop(term, None)
                removed += [node[1] for node in term if node[0] == "name"]
    special = [term for term in terms if any(_is_special(node) for node in term)]
    for term in special:
        if len(term) > 1:
            raise ValueError(f"strata() and offset() cannot be in an interaction: {':'.join(map(written, term))}.")
        del terms[term]
    strata, offsets = ([node for (node,) in special if node[1] == kind] for kind in SPECIALS)
    return RightSide(sorted(terms, key=len), strata, offsets, removed)


def _is_special(node: Node) -> bool:
    return node[0] == "call" and node[1] in SPECIALS


def _specials(node: Node) -> list[Node]:
    return [node] if _is_special(node) else [found for child in children(node) for found in _specials(child)]


def _terms_of(part: Node, dot: list[Node], rank: dict[Node, int]) -> list[Term]:
    if part[0] in ("name", "call"):
        variables = dot if part == DOT else [part]
        for variable in variables:
            rank.setdefault(variable, len(rank))
        return [(variable,) for variable in variables]
    if part in (("value", 0), ("value", 1)):  # as in coxph, there is no intercept to add or remove
        return []
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    skeleton = _skeleton(part, dot, rank)
    try:
        parsed = DefaultFormulaParser(include_intercept=False).get_terms(skeleton)
    except FormulaicError:
        raise ValueError(f"The term {written(part)} cannot be read. For arithmetic, wrap it in I().") from None
    variables = list(rank)
    numbered = (sorted(int(factor.expr[1:]) for factor in term.factors) for term in getattr(parsed, "root", parsed))
    return [tuple(variables[k] for k in term) for term in numbered]


def _skeleton(node: Node, dot: list[Node], rank: dict[Node, int]) -> str:
    """The node's operators, with v0, v1, ... for its variables."""
    match node:
        case ("name", "."):
            return "(" + " + ".join(f"v{rank.setdefault(variable, len(rank))}" for variable in dot) + ")"
        case ("name" | "call", *_):
            return f"v{rank.setdefault(node, len(rank))}"
        case ("unary", "(", inner):
            return f"({_skeleton(inner, dot, rank)})"
        case ("binary", "^", base, ("value", int(power))) if power > 0:
            return f"({_skeleton(base, dot, rank)} ** {power})"
        case ("binary", ":" | "*" | "/" | "%in%" as operator, left, right):
            return f"({_skeleton(left, dot, rank)} {operator} {_skeleton(right, dot, rank)})"
        case ("sum", parts):
            kept = [(sign, part) for sign, part in parts if part not in (("value", 0), ("value", 1))]
            return " ".join(f"{sign} {_skeleton(part, dot, rank)}" for sign, part in kept).removeprefix("+")
    raise ValueError(f"{written(node)} is not a term. For arithmetic or a comparison, wrap it in I().")
