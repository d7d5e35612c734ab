"""The Python interface: `derive` gives a Derivation, whose attributes are the model's quantities."""

import operator
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp

from lcderive.algebra.nodes import with_formulas
from lcderive.algebra.portable import portable
from lcderive.api.answers import answer
from lcderive.api.documents import Request, doubts, write_document
from lcderive.api.figures import figures_of
from lcderive.api.numbers import handy
from lcderive.api.quantities import Bridge
from lcderive.api.solving import with_values_put_in
from lcderive.api.sweeps import height, sweep
from lcderive.api.voice import retold
from lcderive.api.written import Written
from lcderive.errors import InputError, NoSteadyState, suggestion
from lcderive.exclusive import all_exclusive, exclusive
from lcderive.kernel.document import Document
from lcderive.model.base import Model
from lcderive.model.entries import Entry
from lcderive.model.loading import Notation, Source, Values, load_model, with_notation
from lcderive.model.parameters import parts_of, switched_off
from lcderive.model.tokens import quoted
from lcderive.rules.over_time import Offered

if TYPE_CHECKING:
    import numpy as np

    from lcderive.api.display import ShownStep


@exclusive
def load(model: Source, values: Values | None = None, *, notation: Notation = None, **more_values: Any) -> Model:
    """Reads and checks a model without solving it. `lambda_=1` stands for `{"lambda": 1}`.

    `notation` is a table of your own symbols, such as `{"f": "g"}`, or the TOML file that holds one.
    """
    given = {**(values or {}), **{name.rstrip("_"): value for name, value in more_values.items()}}
    return with_notation(load_model(model, given), notation)


@exclusive
def derive(
    model: Source,
    values: Values | None = None,
    *,
    only: str | Iterable[str] = (),
    method: str | None = None,
    notation: Notation = None,
    **more_values: Any,
) -> "Derivation":
    """Solves a model: a path, a Kendall string, a catalogue name, TOML text, a dict, a law or a model object.

    `only` keeps just the steps that these quantities need, and `method` picks another route. See `load` for
    `notation`.
    """
    loaded = load(model, values, notation=notation, **more_values)
    wanted = (only,) if isinstance(only, str) else tuple(only)
    return Derivation(loaded, wanted, method, tuple(_symbols_in([model, values or {}])))


def _has_start(model: Model) -> bool:
    """Such a model is meant to be asked about time, so it is not refused for having no steady state."""
    keys = (item for item in fields(model) if item.name in ("start", "start_page"))
    return any(getattr(model, item.name) != item.default for item in keys)


def _symbols_in(part: Any) -> Iterator[sp.Symbol]:
    if isinstance(part, Mapping):
        yield from _symbols_in([*part, *part.values()])
    elif isinstance(part, list):
        for item in part:
            yield from _symbols_in(item)
    else:
        for value, _, _ in parts_of(part):
            if isinstance(value, list):
                yield from _symbols_in(value)
            elif isinstance(value, sp.Basic | sp.MatrixBase):
                yield from value.free_symbols


@all_exclusive
class Derivation(Written):
    """A solved model. Its quantities are attributes, such as `Lq` and `wait`; `d["wait.cdf(2)"]` reads as `eval` does.

    The steps are written and checked when they are first asked for.
    """

    def __init__(
        self, model: Model, only: tuple[str, ...] = (), method: str | None = None, symbols: tuple[sp.Symbol, ...] = ()
    ) -> None:
        self.model, self._options = model, (only, method, symbols)
        self._bridge = Bridge(with_values_put_in(model, only or model.asks, _has_start(model)), symbols)

    def __getitem__(self, quantity: str) -> Any:
        return self._bridge.outward(self._bridge.queries.find(quantity), quantity, (operator.getitem, (self, quantity)))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if hasattr(Derivation, name):  # a property raised AttributeError, and Python would hide that
            return getattr(Derivation, name).__get__(self)
        if not {name, quoted(name)} & set(self.quantities):
            unknown = InputError(f"'{name}' is not a quantity of this model. {suggestion(name, self.quantities)}")
            offered = self._bridge.queries.quantities
            reason = offered.refuse(name, unknown) if isinstance(offered, Offered) else unknown
            raise AttributeError(str(unknown) if reason is unknown else f"'{name}' cannot be had. {reason}")
        return self[name if name in self.quantities else quoted(name)]

    def __dir__(self) -> list[str]:
        return [*(name for name in super().__dir__() if not name.startswith("_")), *self.quantities]

    def __reduce__(self) -> tuple[Any, ...]:
        return Derivation, (self.model, *self._options)

    def __repr__(self) -> str:
        return f"<Derivation: {self.model.title}; {', '.join(self.quantities)}>"

    def __str__(self) -> str:
        return str(self.render())

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        from lcderive.render.jupyter import mime_bundle

        return mime_bundle(self.document)

    @property
    def quantities(self) -> tuple[str, ...]:
        return (*self._bridge.queries.quantities, *self._bridge.queries.definitions.texts)

    @property
    def symbols(self) -> dict[str, sp.Symbol]:
        """The symbols that formulas are written in, by name: `d.Wq.subs(d.symbols["mu"], 2)`."""
        return {symbol.name: self._bridge.own_symbols.get(symbol.name, symbol) for symbol in self.model.parameters}

    @property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """What the symbols must meet for the formulas to hold."""
        return tuple(map(self._bridge.exact, self._bridge.queries.conditions()))

    @cached_property
    def symbolic(self) -> "Derivation":
        """The same model without its values."""
        positive = {symbol: sp.Symbol(symbol.name, positive=True) for symbol in switched_off(self.model)}
        model = replace(self.model, values=positive)
        return Derivation(model.substituted() if positive else model, *self._options)

    def exact(self, quantity: str) -> sp.Expr:
        """A quantity as an exact SymPy expression, with its fractions, radicals and roots."""
        return handy(portable(with_formulas(self._bridge.exact(self._bridge.queries.value(quantity)))))

    def digits(self, quantity: str, count: int = 15) -> str:
        """A quantity as `eval` prints it."""
        found = answer(self._bridge.queries.value(quantity), count)
        if found.caveat:
            warnings.warn(f"{quantity}: {found.caveat}.", stacklevel=2)
        return found.text

    def sweep(self, quantity: str, parameter: str, values: Iterable[Any]) -> "np.ndarray":
        """A quantity at each value of a parameter, with NaN where there is no steady state."""
        import numpy as np

        grid = {parameter: [Entry(value).expression() for value in values]}
        rows = list(sweep(self.model, {}, grid, [quantity], digits=17))
        if error := next((row.error for row in rows if row.error and not isinstance(row.error, NoSteadyState)), None):
            raise error
        return np.array([height(row, quantity) for row in rows])

    @cached_property
    def document(self) -> Document:
        """The title, assumptions, steps and results, as the renderers read them."""
        document = write_document(self.model, Request(*self._options[:2]))
        for _, line in doubts(document):
            warnings.warn(line, stacklevel=3)
        return document

    @cached_property
    def steps(self) -> Sequence["ShownStep"]:
        from lcderive.api.display import ShownStep

        return [ShownStep(step) for step in self.document.steps]

    def plot(self, *quantities: str, across: str | None = None, path: str | os.PathLike[str] | None = None) -> Any:
        """The standard plots, or those of the quantities `across="0:5"`: shown in Jupyter, or saved to `path`."""
        from lcderive.api.display import Figures

        figures = Figures(retold(figures_of(self._bridge.queries, quantities, across, self._options[0]), self.model))
        return figures.save(path) if path else figures

    def check(self, *claims: str) -> Any:
        """Judges claims such as "Wq = lambda/(mu*(mu - lambda))". The report is true if all of them hold."""
        from lcderive.teaching.claims import check

        return check(self.model, *claims)

    def simulate(self, **options: Any) -> Any:
        """A simulation beside the derived values. The options are those of `lcderive.simulation`."""
        from lcderive.api.simulation import simulation

        return simulation(replace(self.model, asks=self._options[0] or self.model.asks), **options)

    def optimize(self, **options: Any) -> Any:
        """The best values of some parameters. The options are those of `lcderive.optimize`."""
        from lcderive.decisions.optimum import optimize

        return optimize(self.model, **options)

    def worksheet(self, hints: bool = False, *, verdicts: bool = True, figures: bool = True) -> Any:
        """A student sheet and its solution, to `.save(path)`."""
        from lcderive.render.extras import Extras
        from lcderive.teaching.worksheets import worksheet

        timed = [text for text in self._options[0] if self._bridge.queries.is_over_time(text)]
        return worksheet(
            self.model, hints=hints, only=self._options[0] if timed else (), extras=Extras(verdicts, figures)
        )
