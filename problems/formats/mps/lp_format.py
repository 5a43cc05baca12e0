"""A core file in CPLEX's LP format."""

import math

from problems.formats.mps.builder import CoreBuilder
from problems.formats.mps.lp_tokens import Tokens, split_terms
from problems.formats.mps.program import Core
from problems.formats.mps.source import INFINITE, quote

_REVERSED = {"L": "G", "G": "L", "E": "E"}


class LpParser:
    def __init__(self, builder: CoreBuilder) -> None:
        self.builder = builder
        self.source = builder.source
        self.core = builder.core
        self.tokens = Tokens(builder.source, builder.core.columns.positions)

    def parse(self) -> Core:
        readers = {
            "constraints": self._constraint,
            "bounds": self._bound,
            "integers": self._integer,
            "binaries": self._binary,
        }
        self._objective()
        while (header := self.tokens.take()).kind != "end":
            if header.kind == "objective":
                self.source.fail("the model has a second objective")
            while self.tokens.in_section():
                if header.kind not in readers:
                    self.source.fail(f"the section {quote(header.text)} is not supported")
                readers[header.kind]()
        return self.builder.finish()

    def _objective(self) -> None:
        self.builder.state_sense(self.tokens.require("objective", "Minimize or Maximize"))
        row = self.builder.add_row(self.tokens.accept("label") or "obj", "N")
        terms, constant = self._expression()
        if self.tokens.in_section():
            self.tokens.unexpected("+, - or Subject To")
        self.builder.add_entries(row, terms)
        self.core.rhs[row] = -constant
        self.core.unplaced.clear()

    def _constraint(self) -> None:
        tokens, builder = self.tokens, self.builder
        name = tokens.accept("label") or self._free_row_name()
        sides = self._leading_side()
        terms, constant = self._expression()
        if constant:
            self.source.fail(f"the row {quote(name)} has a constant among its terms")
        if not sides or tokens.peek().kind == "relation":
            sides.append((self._relation(), self._number()))
        following = tokens.peek()
        if tokens.in_section() and following.line == self.source.line and following.kind != "label":
            tokens.unexpected("the row to end with its right-hand side")
        if len(sides) == 2 and {sides[0][0], sides[1][0]} != {"L", "G"}:
            self.source.fail("the two relations of a range must point the same way")
        # An infinite end is no limit, so the other one is the right-hand side.
        sides.sort(key=lambda side: math.isfinite(side[1]))
        row_type, rhs = sides[-1]
        row = builder.add_row(name, row_type)
        builder.set_rhs(row, rhs)
        if len(sides) == 2 and math.isfinite(rhs):
            self.core.ranges[row] = (rhs - sides[0][1]) * (1 if row_type == "L" else -1)
            if self.core.ranges[row] < 0:
                self.source.fail(f"the range of the row {quote(name)} is empty")
        self.builder.add_entries(row, terms)

    def _bound(self) -> None:
        tokens = self.tokens
        sides = self._leading_side()
        column = self._listed_column()
        if not sides and tokens.peek().text.lower() == "free":
            tokens.take()
            sides = [("G", -math.inf), ("L", math.inf)]
        elif not sides or tokens.peek().kind == "relation":
            sides.append((self._relation(), self._number()))
        for kind, value in sides:
            lower, upper = None if kind == "L" else value, None if kind == "G" else value
            self.builder.set_bounds(column, lower, upper)

    def _integer(self) -> None:
        self.builder.make_integer(self._listed_column())

    def _binary(self) -> None:
        column, core = self._listed_column(), self.core
        self.builder.make_integer(column)
        lower, upper = core.lower.get(column, 0.0), core.upper.get(column, 1.0)
        self.builder.set_bounds(column, max(lower, 0.0), min(upper, 1.0))

    def _expression(self) -> tuple[dict[int, float], float]:
        """The coefficient of each column, summed if it stands twice, and the constant."""
        tokens = self.tokens
        terms: dict[int, float] = {}
        constant, kinds = 0.0, {"sign", "terms", "number", "name"}
        while (kind := tokens.peek().kind) in kinds:
            kinds = {"sign", "terms"}
            value = self._sign() if kind == "sign" else 1.0
            if text := tokens.accept("terms"):
                self._gather_plain(terms, text, value)
                continue
            if word := tokens.accept("number"):
                value *= self.source.number(word)
                if tokens.peek().text == "*":
                    tokens.take()
                elif tokens.peek().kind != "name":
                    constant += value
                    continue
            column = self._column(tokens.require("name", "a number or a column"))
            terms[column] = terms.get(column, 0.0) + value
        return terms, constant

    def _gather_plain(self, terms: dict[int, float], text: str, first_sign: float) -> None:
        known, line = self.core.columns.positions, self.source.line
        for sign, number, name in split_terms(text):
            value, first_sign = first_sign * float(sign + (number or "1")), 1.0
            if abs(value) >= INFINITE:
                self.source.line = line + text.count("\n", 0, text.index(number))
                self.source.number(number)
            column = known[name] if name in known else self._column(name)
            terms[column] = terms.get(column, 0.0) + value
        self.source.line = line + text.count("\n")

    def _column(self, name: str) -> int:
        if name not in self.core.columns.positions:
            self.core.unplaced.add(self.core.columns.add(name))
        return self.core.columns.positions[name]

    def _leading_side(self) -> list[tuple[str, float]]:
        """The `2 <=` of `2 <= x`, as the row type and the value of `x >= 2`."""
        peek = self.tokens.peek
        at = int(peek().kind == "sign")
        if (peek(at).kind, peek(at + 1).kind) != ("number", "relation"):
            return []
        value = self._number()
        return [(_REVERSED[self._relation()], value)]

    def _listed_column(self) -> int:
        name = self.tokens.require("name", "a column")
        column = self.core.columns.positions.get(name)
        return self.builder.add_empty_column(name) if column is None else column

    def _relation(self) -> str:
        relation = self.tokens.require("relation", "<=, >= or =")
        return "L" if "<" in relation else "G" if ">" in relation else "E"

    def _number(self) -> float:
        sign = self._sign()
        return sign * self.source.number(self.tokens.require("number", "a number"), infinite=True)

    def _sign(self) -> float:
        sign = 1.0
        while word := self.tokens.accept("sign"):
            sign = -sign if word == "-" else sign
        return sign

    def _free_row_name(self) -> str:
        """CPLEX calls a row without a name by its number."""
        name = f"c{len(self.core.rows)}"
        while name in self.core.rows.positions:
            name += "_"
        return name
