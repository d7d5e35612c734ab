"""Simulations, set beside whatever can be derived."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from lcderive import theories
from lcderive.api.voice import retold
from lcderive.errors import NoSteadyState, Unsupported
from lcderive.exclusive import exclusive
from lcderive.kernel.exhibits import Figure
from lcderive.model.base import Model
from lcderive.model.loading import Notation, Source, Values, load_model, with_notation
from lcderive.model.parameters import refuse_unspecified
from lcderive.render.blocks import Block, Paragraph, Title
from lcderive.render.files import write_atomically
from lcderive.render.jupyter import mime_bundle
from lcderive.render.output import Target, format_of, render_blocks, save_figures
from lcderive.rules.queries import Queries
from lcderive.simulate.batches import DEFAULT_EVENTS, Settings
from lcderive.simulate.comparison import Unsolved, simulated_for, with_numbers
from lcderive.simulate.report import Report, Row


class Simulation:
    """`s["wait.mean"]` is an estimate, with `.simulated`, `.half_width` and `.derived`."""

    _model: Model | None = None  # older pickles have none

    def __init__(self, report: Report, model: Model | None = None) -> None:
        self._report, self._model = report, model
        self.estimates: dict[str, Row] = {row.name: row for row in report.rows}
        self.agrees = report.agrees

    def __getitem__(self, name: str) -> Row:
        return self._report[name]

    def _blocks(self) -> list[Block]:
        report = self._report
        conclusion = Paragraph(report.conclusion, tone="alert" if self.agrees is False else "plain")
        body = [Paragraph(report.method), *report.exhibits, conclusion]
        return [Title(report.title, "A simulation"), *(retold(body, self._model) if self._model else body)]

    def render(self, format: str = "text") -> str | bytes:
        if format == "json":
            return json.dumps(self._report.as_json(), indent=2, ensure_ascii=False) + "\n"
        return render_blocks(self._blocks(), format)

    def save(self, path: Target, format: str | None = None) -> Path:
        """A document, or for .png and .svg the figures alone."""
        if format is None and Path(path).suffix.lower() in (".png", ".svg"):
            return save_figures([part for part in self._blocks() if isinstance(part, Figure)], path)
        return write_atomically(path, self.render(format or format_of(path)))

    def __repr__(self) -> str:
        return str(self.render())

    def _repr_mimebundle_(self, **ignored: Any) -> dict[str, Any]:
        return mime_bundle(self._blocks())


@exclusive
def simulation(
    model: Source,
    values: Values | None = None,
    *,
    only: str | Iterable[str] = (),
    events: int = DEFAULT_EVENTS,
    seed: int = 0,
    customers: bool = False,
    progress: Callable[[int], object] | None = None,
    notation: Notation = None,
) -> Simulation:
    """Runs a model, and compares it with its derived values.

    `only` names what to estimate: quantities, or arithmetic on them. By default it is the model's `asks` and its own
    `quantities`. Unless all of it is about time there is one long run, and a model with no steady state is refused.
    With `customers`, a queue is run customer by customer, and not through its virtual wait.
    """
    wanted = (only,) if isinstance(only, str) else tuple(only)
    settings = Settings(events, seed, progress)
    described = with_notation(load_model(model, values, used_in=wanted), notation)
    refuse_unspecified(described, "A simulation")
    try:
        solution = theories.solve_lazily(with_numbers(described))
    except (NoSteadyState, Unsupported) as refusal:
        solution = Unsolved(refusal)
    report = simulated_for(Queries(solution, described), wanted or described.asks, settings, customers, bool(wanted))
    return Simulation(report, described)
