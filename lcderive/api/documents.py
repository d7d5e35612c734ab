"""From a model to its checked document."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from lcderive import theories
from lcderive.api import summary
from lcderive.api.own_quantities import NotAmongResults, add_own_quantities, for_document
from lcderive.api.solving import in_symbols, solved, with_moving_names, with_values_put_in
from lcderive.api.time_limit import OutOfTime
from lcderive.api.voice import in_own_voice
from lcderive.errors import InputError, NeedsValues, Unsupported
from lcderive.kernel.document import Document, unconfirmed
from lcderive.kernel.prose import Reference, as_prose
from lcderive.kernel.step import Detail, Step, Verdict
from lcderive.model.base import Model, expressions_in
from lcderive.model.general_laws import with_moments
from lcderive.model.laws import Coxian, Erlang, HyperExp, HypoExp
from lcderive.model.loading import title_over_time
from lcderive.model.parameters import general_laws, parts_of, refuse_unspecified, switched_off, unspecified_functions
from lcderive.model.quantity_names import match_name
from lcderive.model.voice import groups_of
from lcderive.rules import remarks
from lcderive.rules.answers import Answers
from lcderive.rules.asked import Operated
from lcderive.rules.features import Features
from lcderive.rules.further import further
from lcderive.rules.groups import in_groups
from lcderive.rules.names import Names
from lcderive.rules.over_time import Both
from lcderive.rules.queries import Queries
from lcderive.rules.requests import Reader
from lcderive.rules.solution import Solution, with_values_of
from lcderive.rules.spot_checks import check_in_symbols
from lcderive.rules.worked_numbers import RULE, add_worked_numbers, results_of
from lcderive.rules.working import Working


@dataclass(frozen=True)
class Request:
    """`wanted` and `method` are `--for` and `--method`. `on_step` hears of each step as it is checked.

    A `sequel` goes on from the quantities wanted. It is handed the means to add their worked numbers, if it needs them.
    """

    wanted: tuple[str, ...] = ()
    method: str | None = None
    simulate: bool = False
    seed: int = 0
    on_step: Callable[[Step], None] | None = None
    sequel: Callable[[Working, Answers, Callable[[], object]], None] | None = None
    own: tuple[str, ...] = ()  # the user's own quantities, which a whole document ends with


def write_document(model: Model, request: Request) -> Document:
    """The derivation in the model's symbols, and then in its values if every parameter has one.

    Values for only some parameters are written into the description from the start.
    """
    wanted = request.wanted or model.asks
    model, own = for_document(model, wanted)
    if own and not (wanted or request.sequel):
        with suppress(NotAmongResults):
            return _document(model, replace(request, own=own))
        wanted = ("all",)
    return _document(model, replace(request, wanted=(*own, *(text for text in wanted if text not in own))))


def _document(model: Model, request: Request) -> Document:
    model = _with_exponentials_named(with_moments(model, model.values))
    model, moving = with_moving_names(model, (*request.wanted, *request.own))
    laws = general_laws(model)
    if request.simulate:
        refuse_unspecified(model, "A simulation")
    is_open = unspecified_functions(model) or (laws and not any(law.moments for law in laws))
    if is_open or not model.values.keys() >= set(model.parameters):
        at_values = with_values_put_in(model, request.wanted) if moving else None
        model = replace(model, values={symbol: value for symbol, value in model.values.items() if symbol not in moving})
        try:
            return in_symbols(model.substituted(), lambda kept: _written(kept, None, request, at_values))
        except Unsupported as refusal:
            if not any(f"--set {symbol}=" in str(refusal) for symbol in moving):
                raise
            raise Unsupported(
                f"{refusal}, with a value at which there is a steady state, as the steps need one."
            ) from None
    # Solved first, so that an unstable model is refused before any prose is written.
    numeric = with_values_put_in(model, request.wanted)
    model = with_values_of(model, idle) if (idle := switched_off(model)) else model
    return in_symbols(model, lambda kept: _written(kept, numeric, request))


def _with_exponentials_named(model: Model) -> Model:
    """A rate such as exp(2) becomes a parameter, as the checker cannot divide by s + exp(2) in a sum over roots."""
    if model.kind not in ("sample-path", "risk", "queue"):
        return model
    laws = (part.value for part in parts_of(model) if isinstance(part.value, Erlang | HypoExp | HyperExp | Coxian))
    atoms = {atom for part in expressions_in(list(laws)) for atom in part.atoms(sp.exp, sp.E) if atom.is_number}
    names = Names([*model.letters, *model.values])
    named = {atom: names.symbol("kappa", positive=True) for atom in sorted(atoms, key=str)}
    if not named or not model.values.keys() >= set(model.parameters):
        return model
    lifted = replace(model, values=named).substituted()
    return replace(lifted, values={**model.values, **{name: atom for atom, name in named.items()}})


def doubts(
    document: Document, format: str = "text", detail: Detail | str = Detail.NORMAL
) -> Iterator[tuple[Verdict, str]]:
    """A sentence for each step that was refuted or could not be decided, which cites it as this format prints it."""
    if not (failed := [step for step in document.all_steps() if step.verdict in (Verdict.UNKNOWN, Verdict.REFUTED)]):
        return
    from lcderive.render.output import printed_numbers

    numbers = printed_numbers(document, format, detail)

    def cited(key: str) -> str:
        return f"equation ({numbers[key]})" if key in numbers else f"step {key}"

    for step in failed:
        note = re.sub(r"\bstep (\d+[a-z]*)\b", lambda found: cited(found[1]), step.finding.note.rstrip("."))
        yield step.verdict, f"{cited(step.id).capitalize()} ({step.rule}) is {step.verdict}: {note}."


def _written(model: Model, numeric: Queries | None, request: Request, at_values: Queries | None = None) -> Document:
    """`at_values` is for a document with no `numeric` that keeps a symbol although it has a value."""
    symbolic = numeric if numeric and not model.parameters else solved(model, model, request.wanted)
    solution, reader = symbolic.solution, Reader(numeric or symbolic, frozenset(model.parameters))
    option = "'asks' has" if request.wanted == model.asks else "--for"
    wanted = [reader.request(text, option) for text in request.wanted if text.lower() != "all"]
    everything = ["all"] * (len(wanted) < len(request.wanted))
    asks = (ask for each in wanted for ask in each.asks if not isinstance(ask, Operated))
    working = Working(model, everything, provisional=True, asks=asks, on_step=request.on_step)
    try:
        _route(model, solution, request.method, working)(working)
        features = Features(working, reader, symbolic, numeric, further)
        features.at_values = at_values or features.at_values
        answers = Answers(working, features, numeric, wanted)
        if request.own:
            add_own_quantities(features, reader, request.own)
        argument, kept = len(working.steps), set(working.steps)
        if wanted and not everything:
            working.results = {name: found for name, found in working.results.items() if working.wants(name)}
            kept = _with_checks(working, _with_sources(working, [working.steps[0], *answers.steps]))
        grouped = in_groups(
            working, groups_of(model), [s for s in working.steps if s in kept and s.detail < Detail.FULL]
        )
        is_whole = bool(everything or not (wanted or request.sequel))
        tabulate = partial(summary.add_summary, working, reader, grouped.restated)
        has_table = is_whole and len(summary.shown_results(working)) > 1
        decimals: dict[str, str] = {}

        def add_numbers() -> None:
            if numeric:
                decimals.update(
                    add_worked_numbers(working, solution, numeric, answers, tabulate if has_table else None)
                )

        if request.sequel:
            request.sequel(working, answers, add_numbers)
        else:
            add_numbers()
        if has_table and not numeric:
            tabulate({})
        if is_whole:
            working.section(remarks.HEADING)
            solution.remarks(working, numeric.solution if numeric else None)
        is_open = general_laws(model) or unspecified_functions(model)
        if not (numeric or is_open) and working.domain.parameters == set(model.parameters):
            check_in_symbols(working, lambda values: with_values_put_in(replace(model, values=values), request.wanted))
        if request.simulate:
            _add_simulation(working, numeric, request)
    except OutOfTime as late:
        note = as_prose("Time ran out: these are the steps reached so far.")
        late.reached = Document(model.title, (*working.assumptions, note), tuple(working.steps))
        raise
    left_out = set(working.steps[:argument]) - kept
    closing = [step for step in working.steps[argument:] if step.rule == RULE or not step.ancestors() & left_out]
    refuted = (step for step in working.steps if step.verdict == Verdict.REFUTED)
    kept = _with_sources(working, [*kept, *closing, *refuted])
    steps = tuple(step for step in working.steps if step in kept)
    results = {result.name: result for result in (*results_of(working, decimals), *answers.results())}
    untested = tuple(step for step in unconfirmed(working.steps) if step in kept)
    title = title_over_time(model) if _is_only_about_time(solution, working) else model.title
    document = Document(title, tuple(dict.fromkeys(working.assumptions)), steps, tuple(results.values()), untested)
    return in_own_voice(grouped.shown_in(document), model, grouped.names, is_whole)


def _route(model: Model, solution: Solution, method: str | None, working: Working) -> Callable[[Working], None]:
    if method is None:
        return solution.explain
    if _is_only_about_time(solution, working):
        raise InputError(f"--method {method}: a question about time has only one route. Leave --method out.")
    methods = theories.methods(model, solution)
    named = [name for name in methods if match_name(method, [name, *name.split("-")])]
    if len(named) != 1:
        choice = f"Choose from: {', '.join(methods)}." if methods else "It has only one route: leave --method out."
        raise InputError(f"--method {method}: this model has no such method. {choice}")
    return partial(solution.explain, route=methods[named[0]]) if isinstance(solution, Both) else methods[named[0]]


def _is_only_about_time(solution: Solution, working: Working) -> bool:
    return isinstance(solution, Both) and solution.is_only_about_time(working)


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


def _with_checks(working: Working, kept: set[Step]) -> set[Step]:
    """With each second route that tests these steps, and adds nothing to them below full detail."""
    needs = (_with_sources(working, [step]) for step in working.steps if step.second_route)
    return kept.union(*(own for own in needs if own & kept and all(step.detail == Detail.FULL for step in own - kept)))


def _sources(step: Step) -> Iterator[str]:
    for part in step.with_substeps():
        yield from (used.id for used in part.uses)
        yield from (piece.step_id for piece in part.text.parts if isinstance(piece, Reference))


def _add_simulation(working: Working, numeric: Queries | None, request: Request) -> None:
    from lcderive.simulate.comparison import add_comparison

    if numeric is None:
        raise NeedsValues("A simulation needs a value for every parameter.")
    add_comparison(working, numeric, request.wanted, request.seed)
