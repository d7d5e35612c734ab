"""Turns a derivation into questions: one for each milestone, with the steps that lead to it as its solution.

Nothing on the student's sheet comes from the right side of a step. Hints are the derivation's own reasons, less any
sentence that states a result.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice

import sympy as sp
from sympy.core.function import AppliedUndef

from lcderive.algebra.nodes import Prime, plain
from lcderive.api import summary
from lcderive.api.quantity_words import quantity_in_words, variable_in_words
from lcderive.kernel.document import Document
from lcderive.kernel.prose import Prose, Reference, as_prose, listed, say
from lcderive.kernel.statements import Approx, Chain, Mean, Probability, Unknown, Variance, Where
from lcderive.kernel.step import Detail, Step, Verdict
from lcderive.queues.measures import MEASURES
from lcderive.rules import remarks
from lcderive.rules.features import ARITHMETIC
from lcderive.rules.worked_numbers import HEADING
from lcderive.teaching import time_phrases
from lcderive.teaching.phrases import NAMING_RULES, PAGE_RULES, WITH_PAGES, method_hint, method_question
from lcderive.teaching.sentences import Sentence, cited, in_a_row, sentences_of, tells_no_result, trimmed

MOST_NAMES = 4
MOST_HINT_SENTENCES = 2
_NOT_A_NOUN = re.compile(
    r"\b(is|are|see|agree|why|which|what|whether|put (in|back)|applied|check|little|of a function)\b|,|^(\w+ing|no)\b"
)


@dataclass(frozen=True)
class Exercise:
    """`asked` are the steps that answer it, and `route` all those since the exercise before, in its section."""

    section: str
    text: Prose
    asked: tuple[Step, ...]
    route: tuple[Step, ...]
    hint: Prose | None = None
    definitions: Prose = Prose(())  # which the sheet tells first, and the solution has in its steps


def opening_steps(document: Document) -> list[Step]:
    """What the student is told: the model and its definitions, up to the first step that is worked out."""
    told = [document.steps[0]]
    for step in document.steps[1:]:
        if step.section != told[0].section or step.verdict != Verdict.GIVEN or step.gives or step.boxed:
            break
        told.append(step)
    return told


def exercises_of(document: Document) -> list[Exercise]:
    found: list[Exercise] = []
    told, timed = opening_steps(document), time_phrases.about_time(document.steps)
    for section, group in groupby(document.steps[len(told) :], lambda step: step.section):
        if section in (remarks.HEADING, summary.HEADING):
            continue
        steps = list(group)
        if steps[-1] in timed:
            asked = _numbers_in_time(steps, timed) if section == HEADING else _about_time(steps)
        else:
            asked = _numbers(steps) if section == HEADING else _milestones(document, steps, found, told[0].section)
        found.extend(_grouped(section, steps, asked))
    numbers = {step.id: place for place, exercise in enumerate(found, 1) for step in exercise.asked}
    results = {plain(side) for exercise in found for step in exercise.asked for side in _worked_out(step)}
    known = {mark for step in told for part in (*step.text.parts, *step.statements) for mark in _marks(part)}
    exercises, defined = [], set[Step]()
    for place, each in enumerate(found, 1):
        before = document.steps[: document.steps.index(each.route[-1]) + 1]
        new = time_phrases.definitions(each.route, each.text, timed) - defined
        defined |= new
        setting = [sentence for step in before if step in new for sentence in _defining(step)]
        if in_time := each.route[-1] in timed:
            setting += [sentence for sentence in sentences_of(each.asked[0].text) if _opens_with_let(sentence)][:1]
        known |= {mark for sentence in setting for part in sentence for mark in _marks(part)}
        definitions, more = in_a_row(setting), _setting(each, before, known, results)
        text = in_a_row(more) + each.text
        known |= {mark for part in text.parts for mark in _marks(part)}
        hints = (
            time_phrases.time_hint(s) if in_time else method_hint(s.rule, _has_pages(document)) for s in each.asked
        )
        hint = _hint(each, place, numbers, results, setting + more, next(filter(None, hints), None))
        exercises.append(replace(each, text=text, hint=hint, definitions=definitions))
    return exercises


def _defining(step: Step) -> Iterator[Sentence]:
    """Of a step that names the transforms, the rest is the answer."""
    sentences = (own for own in sentences_of(step.text) if not cited(own))
    return map(trimmed, islice(sentences, 2 if step.rule == "the transforms" else None))


def _opens_with_let(sentence: Sentence) -> bool:
    return str(sentence[0]) == "Let " and not cited(sentence)


def _about_time(steps: list[Step]) -> dict[Step, Prose]:
    asked = dict[Step, Prose]()
    for step in (step for step in steps if step.detail <= Detail.NORMAL):
        text = time_phrases.time_question(step, _names(step), steps)
        is_solved = step.boxed and all(other.rule != "no closed form" for other in steps)
        if text := text or (_by_quantity(step) or _by_rule(step) if is_solved else None):
            asked[step] = text
    return _with_their_names(steps, asked, (*NAMING_RULES, *time_phrases.NAMING_RULES))


def _numbers_in_time(steps: list[Step], timed: set[Step]) -> dict[Step, Prose]:
    """Every number that was asked for, whether or not there are values to put in."""
    if not (results := [step for step in steps if step.boxed]):
        return _numbers(steps)
    values = next((step.text + say(" ") for step in steps if step.rule == "values"), Prose(()))
    by_machine = any(step.rule in time_phrases.BY_MACHINE for step in timed)
    names = [name for step in results for name in _names(step)]
    text = say("With a computer, work out {}." if by_machine else "Work out {}.", listed(names))
    return dict.fromkeys(results, values + text)


def _has_pages(document: Document) -> bool:
    return any(step.rule in PAGE_RULES for step in document.steps)


def _marks(part: object) -> set[str]:
    """The letters and function names in a formula."""
    if not isinstance(part, sp.Basic):
        return set()
    return {str(symbol) for symbol in part.free_symbols} | {call.name for call in part.atoms(AppliedUndef)}


def _setting(exercise: Exercise, before: Sequence[Step], known: set[str], results: set[sp.Basic]) -> list[Sentence]:
    """The derivation's own definitions of the letters that stand inside a mean or a probability that is asked for."""
    inside = (part for part in exercise.text.parts if isinstance(part, Unknown))
    new = {mark for part in inside for mark in _marks(part)} - known
    chosen = []
    for sentence in (sentence for step in before for sentence in sentences_of(step.text)):
        words = "".join(part if isinstance(part, str) else "§" for part in sentence)
        formulas = [part for part in sentence if isinstance(part, sp.Basic)]
        defined = re.search(r"\b([Ll]et|[Ww]rite) (§ and )?§ (be|for)\b", words)
        if not defined or cited(sentence) or not tells_no_result(sentence, results):
            continue
        subjects = formulas[words[: defined.start()].count("§") : words[: defined.end()].count("§")]
        if any(new & _marks(subject) - {"x", "t", "n", "s"} for subject in subjects):
            chosen.append(sentence)
            new -= {mark for subject in subjects for mark in _marks(subject)}
    return chosen


def _milestones(
    document: Document, steps: list[Step], earlier: list[Exercise], first_section: str
) -> dict[Step, Prose]:
    """The steps of a section that are asked for. What an earlier section has asked for is not asked again."""
    done = {step.gives[0] for each in earlier for step in each.asked if step.gives and not method_question(step.rule)}
    asked, has_pages = dict[Step, Prose](), _has_pages(document)
    for step in (step for step in steps if step.detail <= Detail.NORMAL):
        prominent = step.boxed or (step.detail == Detail.BRIEF and step.verdict != Verdict.GIVEN)
        wanted = step.statements and (prominent or _states_a_result(step, document))
        repeated = any(name in done and (name in MEASURES or "." in name) for name in step.gives[:1])
        if has_pages and step.rule in WITH_PAGES:
            # A mere definition answers nothing.
            asked |= {} if step.verdict == Verdict.GIVEN else {step: as_prose(WITH_PAGES[step.rule])}
        elif text := method_question(step.rule):
            # With numbers for its parameters, a model either has a steady state or has none.
            if any(relation.args[-1].is_number for relation in _relations(step)):
                text = text.replace("When is there", "Is there")
            asked[step] = as_prose(text)
        elif wanted and not repeated and (wording := _by_quantity(step) or (_by_rule(step) if step.boxed else None)):
            asked[step] = wording
    if has_pages:
        asked = _with_their_names(steps, asked, NAMING_RULES)
    worked = [step for step in steps if step.statements and step.detail <= Detail.NORMAL and _by_rule(step)]
    if not asked and worked and steps[0].section not in (first_section, "The model"):
        asked[worked[-1]] = _by_quantity(worked[-1]) or _by_rule(worked[-1]) or Prose(())
    return asked


def _with_their_names(steps: list[Step], asked: dict[Step, Prose], rules: Sequence[str]) -> dict[Step, Prose]:
    """A step that names a root or a ratio is part of the next answer, which could not be read without it."""
    found, text = dict(asked), None
    for step in reversed(steps):
        text = asked.get(step, text)
        if text and step.rule in rules and step.statements and step.detail <= Detail.NORMAL:
            found[step] = text
    return found


def _states_a_result(step: Step, document: Document) -> bool:
    formulas = {result.formula for result in document.results if result.name.partition("(")[0] in step.gives}
    return any(plain(relation.args[-1]) in formulas for relation in _relations(step))


def _by_quantity(step: Step) -> Prose | None:
    """What the step's left sides are says more than its rule does, and that says more than the quantity it gives."""
    name = next((name for name in step.gives if quantity_in_words(name)), None)
    if name is None:
        return None
    names, head = _names(step), name.partition("(")[0].partition(".")[0]
    kinds = list(dict.fromkeys(map(_kind_of, names)))
    ruled = re.search(r"mean and variance|density|tail|mean|variance", step.rule)
    if (variable := variable_in_words(head)) and kinds and all(kinds):
        return say("Find {}, the {} of {}.", listed(names), " and ".join(map(str, kinds)), variable)
    words = f"the {ruled[0]} of {variable}" if variable and ruled and "." not in name else quantity_in_words(name) or ""
    if not names:
        return say("Find {}.", words)
    if re.search(r"density|function|transform|tail", words):
        if names[0].is_Symbol:
            return None
        words = words.replace("distribution function", "tail") if "bar" in str(names[0]) else words
        is_count = head in ("number", "count")
        # A density has a name on each region.
        shown = listed(names) if "density" in words and all(each.args == names[0].args for each in names) else names[0]
        return say("Find {}, {}.", shown, words.replace("Laplace transform", "transform") if is_count else words)
    if len(names) > 1 and len(measures := [each for each in step.gives if each in MEASURES]) == len(names):
        return say("Find {}.", listed([quantity_in_words(each) or each for each in measures]))
    fits = re.search(r" each | and |prices|law of", words) if len(names) > 1 else " each " not in words
    return say("Find {}, {}.", listed(names), words) if fits else say("Find {}.", listed(names))


def _kind_of(name: sp.Basic) -> str | None:
    if isinstance(name, Mean):
        return "Laplace transform" if name.has(sp.exp) else "higher moments" if name.args[0].is_Pow else "mean"
    if isinstance(name, Probability) and name.args[0].is_Relational and not name.has(sp.oo):
        return {">": "tail", ">=": "tail", "<=": "distribution function"}.get(name.args[0].rel_op)
    if isinstance(name, Variance) and len(name.args) == 1:
        return "variance"
    return "distribution" if isinstance(name, sp.Indexed) and name.indices[0].is_Symbol else None


def _by_rule(step: Step) -> Prose | None:
    names = _names(step)
    if step.rule == ARITHMETIC and (defined := next(_relations(step), None)) is not None:
        return say("Find {} from your answers.", sp.Eq(*defined.args[:2], evaluate=False))
    if step.rule == "normalisation" and names:
        return say("Use the total probability to find {}.", listed(names))
    if _NOT_A_NOUN.search(step.rule):
        return say("Find {}.", listed(names)) if names and step.boxed else None
    determined = re.match(r"(the|an?|its|one) |\w+'s ", step.rule)
    phrase = re.sub("^its ", "the ", step.rule) if determined else f"the {step.rule}"
    return say("Find {}, {}.", phrase, listed(names)) if names else say("Derive {}.", phrase)


def _numbers(steps: list[Step]) -> dict[Step, Prose]:
    """The closing question, which puts the values in."""
    values = next((step.text for step in steps if step.rule == "values"), None)
    stating = [step for step in steps if step.statements]
    if not (values and stating):
        return {}
    results = [step for step in stating if step.boxed and _names(step)] or stating[-1:]
    names = list(dict.fromkeys(name for step in results for name in _names(step, most=12)))
    text = say(" Work out {}.", listed(names)) if names else " Work out what your formulas give."
    return dict.fromkeys(results, values + text)


def _relations(step: Step) -> Iterator[sp.Basic]:
    for statement in step.statements:
        relation = statement.args[0] if isinstance(statement, Where) else statement
        if isinstance(relation, sp.Eq | Chain | Approx):
            yield relation


def _names(step: Step, most: int = MOST_NAMES) -> list[sp.Basic]:
    """The left sides, if each only names what is found."""
    lefts = (relation.args[0] for relation in _relations(step))
    sides = list(dict.fromkeys(left.lhs if isinstance(left, sp.Eq) else left for left in lefts))
    named = sp.Symbol | sp.Indexed | AppliedUndef | Unknown | Prime | sp.MatrixSymbol
    return sides if len(sides) <= most and all(isinstance(side, named) for side in sides) else []


def _worked_out(step: Step) -> Iterator[sp.Basic]:
    for relation in _relations(step):
        yield from (side for side in relation.args[1:] if side.args or (side.is_Number and side not in (0, 1)))


def _grouped(section: str, steps: list[Step], asked: dict[Step, Prose]) -> list[Exercise]:
    """Steps that would be asked for in the same words make one exercise."""
    found: list[Exercise] = []
    route: tuple[Step, ...] = ()
    for step in steps:
        route += (step,)
        if step not in asked:
            continue
        if found and found[-1].text == asked[step]:
            last = found.pop()
            found.append(Exercise(section, last.text, (*last.asked, step), last.route + route))
        elif all(exercise.text != asked[step] for exercise in found):
            found.append(Exercise(section, asked[step], (step,), route))
        else:
            continue
        route = ()
    return [joined for _, run in groupby(found, _is_one_measure) for joined in _joined(list(run))]


def _is_one_measure(exercise: Exercise) -> bool:
    step, *more = exercise.route
    return not more and len(_names(step)) == 1 and not MEASURES.keys().isdisjoint(step.gives[:1])


def _joined(run: list[Exercise]) -> list[Exercise]:
    """Measures that each take one line are asked for together."""
    if len(run) == 1 or not _is_one_measure(run[0]):
        return run
    steps = tuple(exercise.asked[0] for exercise in run)
    parts = [say("{} ({})", quantity_in_words(step.gives[0]) or "", _names(step)[0]) for step in steps]
    return [Exercise(run[0].section, say("Find {}.", listed(parts)), steps, steps)]


def _citing_once(sentence: Sentence, numbers: dict[str, int]) -> Sentence | None:
    """Two formulas of one answer are cited together. A sentence that sets them apart cannot be put into words."""
    kept: Sentence = []
    for part in sentence:
        answers = [[numbers[key] for key in cited([each])] for each in (*kept, part)]
        if not (same := [k for k, answer in enumerate(answers[:-1]) if answer and answer == answers[-1]]):
            kept.append(part)
        elif same[-1] == len(kept) - 2 and kept[-1] in (", ", " and "):
            kept.pop()
        else:
            return None
    return kept


def _hint(
    exercise: Exercise,
    place: int,
    numbers: dict[str, int],
    results: set[sp.Basic],
    setting: list[Sentence],
    stock: str | None,
) -> Prose | None:
    if exercise.section == HEADING:
        return None
    telling = (step for step in exercise.route if step in exercise.asked or step.verdict == Verdict.THEOREM)
    told = (
        _citing_once(sentence, numbers)
        for step in telling
        for sentence in sentences_of(step.text)
        if trimmed(sentence) not in map(trimmed, setting)
        if tells_no_result(sentence, results) and all(numbers.get(key, place) < place for key in cited(sentence))
    )
    usable = list(filter(None, told))
    sentences: list[list] = [[stock]] if stock else usable[:MOST_HINT_SENTENCES]
    if not any(map(cited, sentences)):
        used = (source for step in exercise.route for part in step.with_substeps() for source in part.uses)
        if earlier := sorted({numbers[source.id] for source in used if numbers.get(source.id, place) < place})[-3:]:
            sentences.append([f"See question{'s' * (len(earlier) > 1)} ", *listed(earlier).parts, "."])
    parts = [
        f"your answer to question {numbers[part.step_id]}" if isinstance(part, Reference) else part
        for sentence in sentences
        for part in (" ", *trimmed(sentence))
    ]
    return Prose(tuple(parts[1:])) if parts else None
