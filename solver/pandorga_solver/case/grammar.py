"""Parsing expressions against a fixed grammar. Nothing here evaluates text as code.

comparison = sum [("<" | ">" | "<=" | ">=") sum]      sum = product {("+" | "-") product}
product = signed {("*" | "/") signed}                 signed = ("+" | "-") signed | atom ["^" signed]
atom = number [unit {("*" | "/") unit}] | name | name "(" comparison {"," comparison} ")" | "(" comparison ")"
"""

import re
from collections.abc import Mapping
from math import pi

from pandorga_solver.case import units
from pandorga_solver.case.problem import Refused, suggestion
from pandorga_solver.case.terms import FUNCTIONS, Rule, Term, apply, constant

MOST_TOKENS, DEEPEST = 300, 30
NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|{NAME}(?:\.{NAME})?|[<>]=?|\S")
_TYPOGRAPHY = str.maketrans({"−": "-", "×": "*", "·": "*", "²": "^2", "³": "^3", "°": " deg"})


def parse(text: str, names: Mapping[str, Term], tables: Mapping[str, Rule] | None = None) -> Term:
    parser = _Parser(text, names, tables or {})
    term = parser.comparison()
    if parser.peek():
        raise parser.unexpected()
    return term


class _Parser:
    def __init__(self, text: str, names: Mapping[str, Term], tables: Mapping[str, Rule]) -> None:
        self._tables = tables
        self._text, self._names, self._at, self._depth = text, names, 0, 0
        self._tokens = _TOKEN.findall(text.translate(_TYPOGRAPHY).replace("**", "^"))
        if len(self._tokens) > MOST_TOKENS:
            raise Refused(f"the expression has more than {MOST_TOKENS} parts", "Move some into parameters.")

    def peek(self, ahead: int = 0) -> str:
        return self._tokens[self._at + ahead] if self._at + ahead < len(self._tokens) else ""

    def _take(self, *wanted: str) -> str:
        token = self.peek()
        if wanted and token not in wanted:
            return ""
        self._at += 1
        return token

    def unexpected(self) -> Refused:
        if self.peek() == "," and re.search(r"\d,\d", self._text):
            mended = re.sub(r"(?<=\d),(?=\d)", ".", self._text)
            return Refused(f'"{self._text}" has a comma in a number', f'If it is a decimal comma, write "{mended}".')
        if not self._text.strip():
            return Refused("this is empty", "Give a value.")
        if not self.peek():
            return Refused(f'"{self._text}" ends too soon', "Complete it, and close every bracket.")
        return Refused(f'"{self.peek()}" is out of place in "{self._text}"', "Write * between factors.")

    def comparison(self) -> Term:
        left = self._sum()
        return apply(sign, left, self._sum()) if (sign := self._take("<", ">", "<=", ">=")) else left

    def _sum(self) -> Term:
        term = self._product()
        while sign := self._take("+", "-"):
            term = apply(sign, term, self._product())
        return term

    def _product(self) -> Term:
        term = self._signed()
        while sign := self._take("*", "/"):
            term = apply(sign, term, self._signed())
        return term

    def _signed(self) -> Term:
        self._depth += 1
        if self._depth > DEEPEST:
            raise Refused(f"the expression is nested more than {DEEPEST} deep", "Move some of it into parameters.")
        if sign := self._take("+", "-"):
            term = apply("*", constant(float(sign + "1")), self._signed())
        else:
            term = self._atom()
            if self._take("^"):
                term = apply("^", term, self._signed())
        self._depth -= 1
        return term

    def _close(self, term: Term) -> Term:
        if not self._take(")"):
            raise self.unexpected()
        return term

    def _atom(self) -> Term:
        if self._take("("):
            return self._close(self.comparison())
        if re.match(r"\.?[0-9]", self.peek()):
            return self._with_units(constant(float(self._take())))
        if not re.match(NAME, self.peek()):
            raise self.unexpected()
        name = self._take()
        if self._take("("):
            if name.lower() not in FUNCTIONS and name not in self._tables:
                raise Refused(f'there is no function "{name}"', suggestion(name, [*self._tables, *FUNCTIONS]))
            arguments = [self.comparison()]
            while self._take(","):
                arguments.append(self.comparison())
            return self._close(apply(name.lower(), *arguments, rule=self._tables.get(name)))
        if name in self._names:
            return self._names[name]
        if name == "pi":
            return constant(pi)
        if name in ("x", "y", "z", "t"):
            raise Refused(f"this setting cannot depend on {name}", "Use numbers and parameters.")
        remedy = "Add it to the parameters. A unit goes straight after a number."
        raise Refused(f'"{name}" is not defined', suggestion(name, self._names, remedy))

    def _with_units(self, term: Term) -> Term:
        """A unit binds to its number more tightly than any operator. Names that the case defines are not units."""
        if not re.match(NAME, self.peek()):
            return term
        term = apply("*", term, self._unit())
        while self.peek() in ("*", "/") and re.match(NAME, name := self.peek(1)) and self.peek(2) != "(":
            if name not in units.COMMON and (name in self._names or name == "pi" or units.unit(name) is None):
                break
            term = apply(self._take(), term, self._unit())
        return term

    def _unit(self) -> Term:
        name = self._take()
        if name in self._names or name == "pi":
            remedy = f"To multiply by it, write (...)*{name}. For the unit, spell it out or rename the parameter."
            raise Refused(f'"{name}" stands where a unit would in "{self._text}"', remedy)
        if (found := units.unit(name)) is None:
            raise Refused(f'"{name}" is not a known unit', suggestion(name, units.COMMON, "Use an SI unit."))
        return apply("^", constant(*found), self._signed_number()) if self._take("^") else constant(*found)

    def _signed_number(self) -> Term:
        sign = self._take("-", "+")
        if not re.match(r"[0-9]", self.peek()):
            raise self.unexpected()
        return constant(float(sign + self._take()))
