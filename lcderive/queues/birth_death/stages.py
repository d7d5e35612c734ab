"""The time until a server is free, for a customer who finds all busy and k others waiting with weight aₖ.

With j others ahead, the line moves up at the rate ν + jθ: ν from the servers and θ from each impatient customer.
The time is a sum of k + 1 exponential stages, which may be taken in any order. In the order j = 0, 1, ..., the
number finished by time x is Poisson if θ = 0, and otherwise negative binomial.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import count, islice

import sympy as sp
from flint import arb, ctx

from lcderive.algebra.balls import enclose
from lcderive.algebra.nodes import Computed
from lcderive.algebra.variables import COUNT
from lcderive.errors import Unsupported
from lcderive.queues.birth_death.ball_sums import MOST_TERMS, as_function
from lcderive.queues.birth_death.runs import LONGEST_EXACT, Run, free_index
from lcderive.queues.birth_death.series import as_series, run_sum
from lcderive.queues.birth_death.weights import Weights, gathered

ZERO, ONE = sp.S.Zero, sp.S.One
FEW_STAGES = 40
LONGEST_POINT = 2**32
SPARE_BITS = 32


@dataclass(frozen=True)
class Stages:
    weights: Weights
    rate: sp.Expr
    patience: sp.Expr = ZERO

    @cached_property
    def mass(self) -> sp.Expr:
        return gathered(self.weights.total())

    @property
    def geometric(self) -> Run | None:
        """The weights, where they are one geometric run and nobody abandons."""
        first, *others = self.weights.runs
        return first if not others and first.shape == 1 and self.patience == 0 else None

    @property
    def decay(self) -> sp.Expr | None:
        """The rate of the time, where it is exponential."""
        run = self.geometric
        return gathered(self.rate * (1 - run.scale)) if run and run.last == sp.oo else None

    def is_numeric(self, *others: sp.Expr) -> bool:
        return self.weights.is_numeric and not any(part.free_symbols for part in (self.rate, self.patience, *others))

    def listed(self, *others: sp.Expr) -> list[sp.Expr] | None:
        """The weights one by one, if a formula written out in them is wanted."""
        last, most = self.weights.last, FEW_STAGES if self.is_numeric(*others) else LONGEST_EXACT
        short = last.is_Integer and last < (most if self.weights.is_numeric else FEW_STAGES)
        return [self.weights.at(sp.Integer(k)) for k in range(int(last) + 1)] if short else None

    def finished_count(self, x: sp.Expr, offset: int = 0) -> Run:
        """P(j stages are finished by x)·exp(νx); with `offset` 1, times (ν + jθ)/ν."""
        if self.patience == 0:
            return Run(ZERO, sp.oo, ONE, self.rate * x, 1 / (COUNT + 1))
        shape = (COUNT + sp.expand(self.rate / self.patience) + offset) / (COUNT + 1)
        return Run(ZERO, sp.oo, ONE, 1 - sp.exp(-self.patience * x), shape)

    def density(self, x: sp.Expr) -> sp.Expr:
        if (decay := self.decay) is not None:
            return gathered(self.mass * decay) * sp.exp(-decay * x)
        if x == 0:
            return self.rate * self.weights.at(ZERO)
        return sp.exp(-self.rate * x) * self.weights.tilted(self.rate, self.finished_count(x, 1).ratio).total()

    def tail(self, x: sp.Expr) -> sp.Expr:
        """Σ aₖ·P(at most k stages are finished by x)."""
        if (decay := self.decay) is not None:
            return self.mass * sp.exp(-decay * x)
        if x == 0:
            return self.mass
        counts, facts = self.finished_count(x), self.weights.facts
        # A search tries points with many digits, whose powers would be long fractions.
        is_searched = self.is_numeric(x) and x.is_Rational and x.q > LONGEST_POINT
        if weights := self.listed(x):
            terms = counts.terms(len(weights))
            total = sp.Add(*(gathered(sp.Add(*weights[j:])) * terms[j] for j in range(len(weights))))
        elif (run := self.geometric) and not (is_searched and run.last < LONGEST_EXACT):
            counts = counts.between(ZERO, run.last)
            if facts.sign(run.scale - 1) == 0:
                total = run.lead * run_sum(counts, run.last + 1 - COUNT, facts)
            else:
                rest = run.relative(run.last + 1) * run_sum(counts, ONE, facts)
                total = run.lead / (1 - run.scale) * (run_sum(counts.along(run.scale, ONE), ONE, facts) - rest)
        elif self.is_numeric(x):
            return self.averaged(x, lambda: ((rest, rest) for _, rest in self.balls()))
        else:
            j = free_index(counts.growth, *(run.at(COUNT) for run in self.weights.runs))
            inner = sp.Sum(counts.growth.xreplace({COUNT: j}), (j, 0, COUNT))
            total = sp.Add(*(as_series(run.at(COUNT) * inner, run.first, run.last) for run in self.weights.runs))
        return sp.exp(-self.rate * x) * total

    def damped(self, s: sp.Expr) -> "Stages":
        """The stages whose density is exp(-sx) times that of these. Its mass is their transform."""
        moving = self.rate + (COUNT + 1) * self.patience
        weights = self.weights.tilted(self.rate / (self.rate + s), moving / (moving + s))
        return Stages(weights, self.rate + s, self.patience)

    def balls(self) -> Iterator[tuple[arb, arb]]:
        """Each weight aₖ with the sum of those from k on, without end."""
        rest = enclose(self.mass).real
        for run in self.weights.runs:
            weight, ratio = enclose(run.lead).real, as_function(run.ratio)
            for k in count(int(run.first)) if run.last == sp.oo else range(int(run.first), int(run.last) + 1):
                yield weight, rest
                rest, weight = rest - weight, weight * ratio(k)
        while True:
            yield arb(0), arb(0)

    def averaged(self, x: sp.Expr, values: Callable[[], Iterator[tuple[arb, arb]]]) -> sp.Expr:
        """Σ P(j stages are finished by x)·vⱼ. `values` gives each vⱼ ≥ 0 with a bound on all from there on."""

        def ball(bits: int) -> arb:
            chance, ratio = enclose(sp.exp(-self.rate * x)).real, as_function(self.finished_count(x).ratio)
            small = enclose(self.mass).real * arb(2) ** (SPARE_BITS - ctx.prec)
            total, left = arb(0), arb(1)
            for j, (value, bound) in enumerate(islice(values(), MOST_TERMS)):
                if (error := left * bound).abs_lower() < small:
                    return total + arb(0, error.abs_upper())
                total, left, chance = total + chance * value, left - chance, chance * ratio(j)
            raise Unsupported(f"More than {MOST_TERMS:,} stages may carry weight, which is too many to add up.")

        return Computed(cache(ball), guaranteed=self.is_guaranteed)

    @property
    def is_guaranteed(self) -> bool:
        return all(part.guaranteed for part in self.mass.atoms(Computed))
