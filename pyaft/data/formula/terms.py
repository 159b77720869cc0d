"""The right side of a formula as a list of terms, in R's order."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb

from pyaft._utils.messages import suggestion, warn
from pyaft.data.formula.limits import MOST_IN_A_TERM, MOST_INTERACTIONS, RANDOM_EFFECT, check_size
from pyaft.data.formula.syntax import Node, children, names_in, written

Term = tuple[Node, ...]
Numbered = tuple[int, ...]  # a term, as its variables' sorted ranks
DOT = ("name", ".")
SPECIALS = ("strata", "offset", "cluster")
INTERCEPTS = (("value", 0), ("value", 1))  # as in coxph, there is no intercept to add or remove
CROSSINGS = (":", "*", "/", "%in%")


@dataclass(frozen=True)
class RightSide:
    """`removed` lists the names after a minus sign, which must exist although nothing reads them."""

    terms: list[Term]
    strata: list[Node]
    offsets: list[Node]
    clusters: list[Node]
    removed: list[str]


def expand(right: Node, columns: Sequence[str], reserved: Collection[str]) -> RightSide:
    """`.` stands for the `columns` that are not `reserved` and not inside one of the `SPECIALS`."""
    specials = _specials(right)
    hidden = {*reserved, *(name for special in specials for name in names_in(special))}
    algebra = _Algebra([("name", column) for column in columns if column not in hidden])
    removed: list[str] = []
    numbered = algebra.sum(right, removed)
    for name in sorted(set(algebra.removed_in_brackets).difference(columns)):
        warn(f"The formula removes {name!r}, which is not a column.{suggestion(name, columns)}")
    variables = list(algebra.rank)
    special_ranks = {algebra.rank[special] for special in specials if special in algebra.rank}
    terms, alone = [], []
    for ranks in sorted(numbered, key=len):
        term = tuple(variables[k] for k in ranks)
        if special_ranks.isdisjoint(ranks):
            terms.append(term)
        elif len(term) == 1:
            alone.append(term[0])
        else:
            interaction = ":".join(map(written, term))
            raise ValueError(f"cluster(), strata() and offset() cannot be in an interaction: {interaction}.")
    for node in variables:
        if node[:2] == ("call", "offset") and node not in alone:
            warn(f"{written(node)} follows a minus sign, so it is left out. To subtract x, write + offset(-x).")
    strata, offsets, clusters = ([node for node in alone if node[1] == kind] for kind in SPECIALS)
    return RightSide(terms, strata, offsets, clusters, removed)


def _specials(node: Node) -> list[Node]:
    if node[0] == "call" and node[1] in SPECIALS:
        return [node]
    return [found for child in children(node) for found in _specials(child)]


class _Algebra:
    """Wilkinson and Rogers's operators on lists of terms. Each step counts its terms before it forms them."""

    def __init__(self, dot: list[Node]) -> None:
        self.dot = dot
        self.rank: dict[Node, int] = {}  # R writes an interaction's variables in order of first appearance
        self.removed_in_brackets: list[str] = []
        self.formed = -len(dot)  # the table's own columns, once, are free

    def terms(self, node: Node) -> list[Numbered]:
        match node:
            case ("name", "."):
                self._count(len(self.dot))
                return [self._single(variable) for variable in self.dot]
            case ("name" | "call" | "python", *_):
                return [self._single(node)]
            case ("unary", "(", inner):
                return self.sum(inner, self.removed_in_brackets)
            case ("binary", "^", base, ("value", int() | float() as power)) if power >= 1 and power % 1 == 0:
                return self._power(self.terms(base), int(power))
            case ("binary", operator, left, right) if operator in CROSSINGS:
                return self._apply(operator, self.terms(left), self.terms(right))
            case ("chain", ((_, first), *rest)) if rest[0][0] in CROSSINGS:
                found = self.terms(first)
                for operator, operand in rest:
                    found = self._apply(operator, found, self.terms(operand))
                return found
            case ("binary", "|", left, _) if left in INTERCEPTS or (left[0] == "sum" and left[1][0][1] in INTERCEPTS):
                raise ValueError(f"({written(node)}) is not a term. {RANDOM_EFFECT}")
        raise ValueError(f"{written(node)} is not a term. For arithmetic or a comparison, wrap it in I().")

    def sum(self, node: Node, removed: list[str]) -> list[Numbered]:
        """Adds and removes terms from left to right. The removed names are appended to `removed`."""
        kept: dict[Numbered, None] = {}
        for place, (sign, signed) in enumerate(node[1] if node[0] == "sum" else [("+", node)]):
            part, negated = signed, False
            while part[:2] in (("unary", "-"), ("unary", "+")):
                part, negated = part[2], negated != (part[1] == "-")
            if part in INTERCEPTS:
                continue
            adding, size = (sign == "+") != negated, len(kept)
            for term in self.terms(part):
                if adding:
                    kept[term] = None
                else:
                    kept.pop(term, None)
            if not adding:
                removed += _plain_names(part)
            if negated and place and len(kept) != size:
                meaning = f"{'+' if adding else '-'} {written(part)}"
                warn(f"`{sign} {written(signed)}` was read as `{meaning}`, though R would ignore it. Write one sign.")
        return list(kept)

    def _single(self, variable: Node) -> Numbered:
        return (self.rank.setdefault(variable, len(self.rank)),)

    def _count(self, more: int) -> None:
        self.formed += more
        check_size(self.formed, MOST_INTERACTIONS, "interactions", "Lower the power, or cross fewer variables.")

    def _apply(self, operator: str, left: list[Numbered], right: list[Numbered]) -> list[Numbered]:
        if operator == ":":
            return self._cross(left, right)
        if operator == "*":
            return _distinct([*left, *right, *self._cross(left, right)])
        if operator == "/":
            return _distinct([*left, *self._cross([_joined(left)], right)])
        return self._cross(left, [_joined(right)])

    def _cross(self, left: list[Numbered], right: list[Numbered]) -> list[Numbered]:
        self._count(max(len(left), 1) * max(len(right), 1))
        crossed = _distinct(tuple(sorted({*one, *other})) for one in left for other in right)
        _check_order(max(map(len, crossed), default=0))
        return crossed

    def _power(self, base: list[Numbered], power: int) -> list[Numbered]:
        power = min(power, len(base))  # beyond that, nothing new can be formed
        if all(len(term) == 1 for term in base):
            for order in range(2, power + 1):
                self._count(comb(len(base), order))
            ranks = [rank for (rank,) in base]
            return [  # what the loop below would give, in its order, but forming each term once
                tuple(sorted((first, *others)))
                for place, first in enumerate(ranks)
                for size in range(power)
                for others in combinations(ranks[place + 1 :] if size else (), size)
            ]
        found = base
        for _ in range(power - 1):
            found = self._cross(base, found)
        return found


def _distinct(terms: Iterable[Numbered]) -> list[Numbered]:
    return list(dict.fromkeys(terms))


def _joined(terms: list[Numbered]) -> Numbered:
    """The interaction of all the terms' variables."""
    ranks = {rank for term in terms for rank in term}
    _check_order(len(ranks))
    return tuple(sorted(ranks))


def _check_order(variables: int) -> None:
    check_size(variables, MOST_IN_A_TERM, "variables in one interaction", "For a plain product, write I(a * b * c).")


def _plain_names(node: Node) -> list[str]:
    """The names outside any function."""
    if node[0] == "name":
        return [] if node == DOT else [node[1]]
    return [] if node[0] == "call" else [name for child in children(node) for name in _plain_names(child)]
