"""From a model to its checked document."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Unpack

import sympy as sp

from lcderive import theories
from lcderive.api.queries import Queries
from lcderive.api.solving import in_symbols, with_values_put_in
from lcderive.api.time_limit import OutOfTime
from lcderive.api.worked_numbers import RULE, add_worked_numbers, results_of
from lcderive.errors import InputError, NeedsValues, Unsupported, suggestion
from lcderive.kernel.document import Document
from lcderive.kernel.prose import Prose, Reference, as_prose
from lcderive.kernel.step import Step, Verdict, Warrant
from lcderive.model.base import Model, expressions_in
from lcderive.model.general_laws import with_moments
from lcderive.model.laws import Coxian, Erlang, HyperExp, HypoExp
from lcderive.model.parameters import general_laws, parts_of
from lcderive.model.quantity_names import match_name, names_in
from lcderive.rules.names import Names
from lcderive.rules.solution import Solution
from lcderive.rules.working import Options, Working, covers


@dataclass(frozen=True)
class Request:
    """`wanted` and `method` are `--for` and `--method`. `on_step` hears of each step as it is checked."""

    wanted: tuple[str, ...] = ()
    method: str | None = None
    simulate: bool = False
    seed: int = 0
    on_step: Callable[[Step], None] | None = None


class _Watched(Working):
    on_step: Callable[[Step], None] | None = None

    def step(
        self, warrant: Warrant, rule: str, text: Prose | str, *statements: sp.Basic, **options: Unpack[Options]
    ) -> Step:
        step = super().step(warrant, rule, text, *statements, **options)
        if self.on_step and self.steps and step is self.steps[-1]:
            self.on_step(step)
        return step


def write_document(model: Model, request: Request) -> Document:
    """The derivation in the model's symbols, and then in its values if every parameter has one.

    Values for only some parameters are written into the description from the start.
    """
    model = _with_exponentials_named(with_moments(model, model.values))
    laws = general_laws(model)
    if not model.values.keys() >= set(model.parameters) or (laws and not any(law.moments for law in laws)):
        return in_symbols(model.substituted(), lambda kept: _written(kept, None, request))
    # Solved first, so that an unstable model is refused before any prose is written.
    numeric = with_values_put_in(model)
    return in_symbols(model, lambda kept: _written(kept, numeric, request))


def _with_exponentials_named(model: Model) -> Model:
    """A rate such as exp(2) becomes a parameter, as the checker cannot divide by s + exp(2) in a sum over roots."""
    if model.kind not in ("sample-path", "risk", "queue"):
        return model
    laws = (part.value for part in parts_of(model) if isinstance(part.value, Erlang | HypoExp | HyperExp | Coxian))
    atoms = {atom for part in expressions_in(list(laws)) for atom in part.atoms(sp.exp, sp.E) if atom.is_number}
    names = Names([*model.parameters, *model.values])
    named = {atom: names.symbol("kappa", positive=True) for atom in sorted(atoms, key=str)}
    if not named or not model.values.keys() >= set(model.parameters):
        return model
    lifted = replace(model, values=named).substituted()
    return replace(lifted, values={**model.values, **{name: atom for atom, name in named.items()}})


def doubts(document: Document) -> Iterator[tuple[Verdict, str]]:
    """A sentence for each step that was refuted or could not be decided."""
    for step in document.all_steps():
        if step.verdict in (Verdict.UNKNOWN, Verdict.REFUTED):
            yield step.verdict, f"Step {step.id} ({step.rule}) is {step.verdict}: {step.finding.note.rstrip('.')}."


def _written(model: Model, numeric: Queries | None, request: Request) -> Document:
    solution = numeric.solution if numeric and not model.parameters else theories.solve(model)
    queries = numeric or Queries(solution, model)
    typed = tuple(map(queries.with_quotes, request.wanted))
    wanted = tuple(_spelling(name, queries) for name in typed)
    working = _Watched(model, wanted, provisional=True)
    working.on_step, working.typed = request.on_step, typed
    try:
        _route(solution, request.method)(working)
        argument = len(working.steps)
        kept = _needed(working, wanted) if wanted and "all" not in wanted else set(working.steps)
        if numeric:
            _ask_at_points(working, typed, numeric)
        decimals = add_worked_numbers(working, solution, numeric) if numeric else {}
        if request.simulate:
            _add_simulation(working, numeric, request.seed)
    except OutOfTime as late:
        note = as_prose("Time ran out: these are the steps reached so far.")
        late.reached = Document(model.title, (*working.assumptions, note), tuple(working.steps))
        raise
    left_out = set(working.steps[:argument]) - kept
    closing = [step for step in working.steps[argument:] if step.rule == RULE or not step.ancestors() & left_out]
    kept = _with_sources(working, [*kept, *closing])
    steps = tuple(step for step in working.steps if step in kept)
    return Document(model.title, tuple(working.assumptions), steps, tuple(results_of(working, decimals)))


def _spelling(name: str, queries: Queries) -> str:
    if name.lower() == "all":
        return "all"
    spelling = queries.spelling(name)
    first = names_in(spelling)[0]
    if first not in queries.quantities:
        raise InputError(f"--for {name}: it is not a quantity of this model. {suggestion(first, queries.quantities)}")
    return spelling


def _route(solution: Solution, method: str | None) -> Callable[[Working], None]:
    if method is None:
        return solution.explain
    methods = solution.methods()
    named = [name for name in methods if match_name(method, [name, *name.split("-")])]
    if len(named) != 1:
        choice = f"Choose from: {', '.join(methods)}." if methods else "It has only one route: leave --method out."
        raise InputError(f"--method {method}: this model has no such method. {choice}")
    return methods[named[0]]


def _needed(working: Working, wanted: tuple[str, ...]) -> set[Step]:
    """The opening description and the steps that the quantities rest on. Other results are dropped."""
    working.results = {name: found for name, found in working.results.items() if any(covers(name, w) for w in wanted)}
    chosen = [working.steps[0], *(step for _, step in working.results.values())]
    for quantity in wanted:
        giving = [step for step in working.steps if any(covers(given, quantity) for given in step.gives)]
        if not giving and not any(covers(name, quantity) for name in working.results):
            derived = ", ".join(dict.fromkeys(given for step in working.steps for given in step.gives))
            raise Unsupported(
                f"No steps are written for {quantity}, though eval may give it. There are for: {derived}."
            )
        chosen += giving
    return _with_sources(working, chosen)


def _with_sources(working: Working, chosen: Iterable[Step]) -> set[Step]:
    """These steps, those that they rest on, and those that their words mention."""
    owners = {part.id: step for step in working.steps for part in step.with_substeps()}
    found: set[Step] = set()
    waiting = list(chosen)
    while waiting:
        if (step := waiting.pop()) not in found:
            found.add(step)
            waiting += [owners[source] for source in _sources(step) if source in owners]
    return found


def _sources(step: Step) -> Iterator[str]:
    for part in step.with_substeps():
        yield from (used.id for used in part.uses)
        yield from (piece.step_id for piece in part.text.parts if isinstance(piece, Reference))


def _ask_at_points(working: Working, wanted: Iterable[str], numeric: Queries) -> None:
    """`--for "wait.cdf(2)"` makes F(2) a result, where F(x) is one."""
    for name in wanted:
        for result, (shown_as, step) in list(working.results.items()):
            (function, _, variable), point = result.rpartition("("), name.rpartition("(")[2].removesuffix(")")
            symbols = [symbol for symbol in shown_as.free_symbols if f"{symbol})" == variable]
            if symbols and name.endswith(")") and function == numeric.spelling(name) and point[:1].isdigit():
                working.results[name] = (shown_as.xreplace({symbols[0]: numeric.value(f"({point})")}), step)


def _add_simulation(working: Working, numeric: Queries | None, seed: int) -> None:
    from lcderive.simulate.comparison import add_comparison

    if numeric is None:
        raise NeedsValues("A simulation needs a value for every parameter.")
    add_comparison(working, numeric.model, numeric.solution, seed=seed)
