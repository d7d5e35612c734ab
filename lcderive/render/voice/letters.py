"""The user's symbols in place of ours. Any other of ours that would then look the same gives way."""

import re
from collections.abc import Collection, Iterable, Mapping
from string import ascii_uppercase
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.errors import InputError
from lcderive.render.formulas.atoms import GREEK, Alias, is_differential
from lcderive.render.voice.retelling import as_written

_SPARE = {"lower": "hguvwzqmabckp", "upper": "YZUVQHGTRMAC" + ascii_uppercase}
_SPARE_GREEK = ("eta", "zeta", "xi", "nu", "kappa", "omega", "chi", "beta", "alpha")
_INDICES = ("n", "x", "t")
_CUSTOMARY = {"Lq": "L_q", "Wq": "W_q"}
_STEM = "|".join([*sorted(GREEK, key=len, reverse=True), r"[^\W\d_]"])
_NAME = re.compile(rf"({_STEM})((?:bar|hat|tilde|dot|star|prime|\*|')*)(?:_?((?<=_)[^^]+|\d[\d,]*))?(\^.+)?")
# By class name, the letter of a special function, and how it is spelt out when that letter is the user's.
_SPECIAL = {
    "gamma": ("Gamma", "Gam"),
    "uppergamma": ("Gamma", "Gam"),
    "lowergamma": ("gamma", "gam"),
    "beta": ("B", "BetaFn"),
    "zeta": ("zeta", "ZetaFn"),
    "digamma": ("psi", "digamma"),
    "polygamma": ("psi", "polygamma"),
    "harmonic": ("H", "harmonic"),
    "expint": ("E", "ExpInt"),
    **{name: (name[-1], name) for name in ("KummerM", "KummerU", "LambertW", "HermiteH")},
    **{f"bessel{letter}": (letter.upper(), f"Bessel{letter.upper()}") for letter in "ijky"},
}


class _Name(NamedTuple):
    """Fbar_1 has the stem F, the mark bar and the subscript 1."""

    stem: str
    marks: str = ""
    lower: str = ""
    upper: str = ""

    @classmethod
    def of(cls, name: str) -> "_Name":
        found = _NAME.fullmatch(_CUSTOMARY.get(name, name))
        return cls(*found.groups("")) if found else cls(name)

    def with_stem(self, stem: str) -> "_Name":
        new = _Name.of(stem)
        lower = ",".join(filter(None, (new.lower, self.lower)))
        return _Name(new.stem, new.marks + self.marks, lower, self.upper)

    def __str__(self) -> str:
        return self.stem + self.marks + f"_{self.lower}" * bool(self.lower) + self.upper


def names_in(formulas: Iterable[sp.Basic]) -> set[str]:
    return {part.name for formula in formulas for part in formula.atoms(sp.Symbol, sp.MatrixSymbol, AppliedUndef)}


class Letters:
    """`notation` renames a symbol, or a letter with all its subscripted and marked forms.

    `used` are the names in the document, and `kept` those of them that are the user's and so never give way.
    """

    def __init__(self, notation: Mapping[str, str], used: Collection[str], kept: Collection[str]) -> None:
        self._notation = {_Name.of(ours): theirs for ours, theirs in notation.items()}
        self._kept, self._given_way = frozenset(kept), dict[str, str]()
        names = sorted(name for name in {*used, *kept} if not self._is_differential(name))
        owned = [name for name in names if name in kept or self._asked(_Name.of(name))]
        self._taken: dict[_Name, str] = {}
        for name in owned:
            other = self._taken.setdefault(printed := _Name.of(self.name(name)), name)
            if _Name.of(other) != _Name.of(name):
                raise InputError(f"notation: {other} and {name} would both be written {printed}. Rename one of them.")
        stems = {_Name.of(form).stem for name in names for form in (name, self.name(name))}
        for ours in (_Name.of(name) for name in names if name not in owned and notation):
            if ours in self._taken and ours.stem not in self._given_way:
                case = _SPARE["upper" if ours.stem[0].isupper() else "lower"]
                spare = (*_SPARE_GREEK * (ours.stem in GREEK), *case, *_SPARE_GREEK, ours.stem + "tilde")
                self._given_way[ours.stem] = next(letter for letter in spare if letter not in stems)
                stems.add(self._given_way[ours.stem])
        self.unused = [
            ours
            for ours in notation
            if not any(_Name.of(ours) in (_Name.of(n), _Name(_Name.of(n).stem)) for n in names)
        ]

    def _is_differential(self, name: str) -> bool:
        return is_differential(name) and name not in self._kept

    def _asked(self, name: _Name) -> _Name | None:
        if name in self._notation:
            return _Name.of(self._notation[name])
        return name.with_stem(theirs) if (theirs := self._notation.get(_Name(name.stem))) else None

    def name(self, name: str) -> str:
        if self._is_differential(name):
            return "d" + self.name(name[1:])
        old = _Name.of(name)
        new = self._asked(old) or (
            old if name in self._kept else old.with_stem(self._given_way.get(old.stem, old.stem))
        )
        if name not in self._kept and old not in self._notation:
            tokens = re.split(r"([-+,])", new.lower)
            new = new._replace(lower="".join(self.name(each) if each in _INDICES else each for each in tokens))
        return name if new == old else str(new)

    def formula(self, formula: sp.Basic) -> sp.Basic:
        return as_written(formula, self._part)

    def spells_out(self, formulas: Iterable[sp.Basic]) -> bool:
        """Whether a special function in these has a letter of the user's."""
        return any(self._spelling(call) for formula in formulas for call in formula.atoms(sp.Function))

    def _spelling(self, call: sp.Basic) -> str | None:
        letter, spelt = _SPECIAL.get(type(call).__name__, ("", ""))
        return spelt if _Name(letter) in self._taken and not isinstance(call, AppliedUndef) else None

    def _part(self, part: sp.Basic) -> sp.Basic | None:
        if isinstance(part, sp.Symbol):
            return part if (name := self.name(part.name)) == part.name else Alias(name, part)
        if isinstance(part, sp.MatrixSymbol):
            return sp.MatrixSymbol(self.name(part.name), *part.shape)
        if isinstance(part, AppliedUndef):
            return sp.Function(self.name(part.name))(*map(self.formula, part.args))
        if spelt := self._spelling(part):
            return sp.Function(spelt, stands_for=type(part).__name__)(*map(self.formula, part.args))
        return None
