"""What a format must say: how each thing is written. Text arrives already written, except in `text`."""

from abc import ABC, abstractmethod

from lcderive.kernel.exhibits import Figure
from lcderive.render import blocks as b
from lcderive.render.formulas.boxes import Box
from lcderive.render.formulas.lines import Group
from lcderive.render.tables import Panel


class Markup(ABC):
    def details(self, block: b.Details, chunks: list[str]) -> str:
        return "\n\n".join(chunks)

    def afterword(self, chunks: list[str], unbroken: bool) -> str:
        return "\n\n".join(chunks)

    def kept_with_next(self, chunk: str) -> str:
        """The chunk, with no page break allowed after it."""
        return chunk

    def side_by_side(self, figures: list[tuple[Figure, str]]) -> str:
        """Each figure comes with its caption."""
        return "\n\n".join(self.figure(figure, caption) for figure, caption in figures)

    def page_break(self) -> str:
        return ""

    @abstractmethod
    def text(self, text: str, room: float | None = None) -> str:
        """The text escaped, so that it prints as it is. A word wider than `room` must be able to break."""

    @abstractmethod
    def strong(self, text: str) -> str: ...

    @abstractmethod
    def formula(self, box: Box, large: bool) -> str:
        """A formula in a line of text; a `large` one is set as if in a display."""

    @abstractmethod
    def link(self, label: str) -> str: ...

    @abstractmethod
    def title(self, text: str, subtitle: str) -> str: ...

    @abstractmethod
    def contents(self, entries: list[tuple[int, str]]) -> str:
        """`entries` are chapters by place and title."""

    @abstractmethod
    def heading(self, text: str, number: int | None) -> str: ...

    @abstractmethod
    def paragraph(self, text: str, tone: str, leads_in: bool) -> str:
        """One that `leads_in` belongs on the same page as what follows."""

    @abstractmethod
    def bullets(self, items: list[str]) -> str: ...

    @abstractmethod
    def display(self, groups: list[Group], block: b.Display, number: str | None) -> str: ...

    @abstractmethod
    def answer_space(self, lines: int) -> str: ...

    @abstractmethod
    def figure(self, figure: Figure, caption: str) -> str: ...

    @abstractmethod
    def table(self, panels: list[Panel], caption: str) -> str: ...
