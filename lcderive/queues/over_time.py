"""What a queue or a birth-death process can be asked about time. The work is imported only once it is asked for."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from lcderive.errors import Unsupported
from lcderive.kernel.exhibits import Exhibit
from lcderive.model.birth_death import BirthDeath
from lcderive.model.queue import Queue
from lcderive.queues.exponential import markovian_rates
from lcderive.rules.over_time import OverTime
from lcderive.rules.solution import Quantities, Solution
from lcderive.rules.working import Working

if TYPE_CHECKING:
    from lcderive.queues.birth_death.transient.course import Course


def over_time(model: Queue | BirthDeath) -> Callable[[Callable[[], Solution]], OverTime]:
    return lambda steady: CountOverTime(model)


class CountOverTime(OverTime):
    def __init__(self, model: Queue | BirthDeath) -> None:
        self.model = model
        self.is_counted = isinstance(model, BirthDeath) or markovian_rates(model) is not None
        self.examples = "at(t)" * self.is_counted

    @cached_property
    def course(self) -> "Course":
        if not self.is_counted:
            raise Unsupported(
                "at(t), the number present at time t, is given where that number is a birth-death process: for "
                'kind = "birth-death", and for queues whose arrivals, services and patience are all exponential, with '
                "no batches or classes and service in order of arrival (M/M/1, M/M/c, M/M/c/K, M/M/oo, finite sources)."
            )
        from lcderive.queues.birth_death.transient.course import Course

        return Course(self.model)

    def quantities(self) -> Quantities:
        return {"at": lambda: self.course.at}

    def unsaid(self) -> tuple[sp.Basic, ...]:
        return self.course.rates.facts.wholeness if "course" in vars(self) else ()

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.course.conditions() if "course" in vars(self) else ()

    def explain(self, working: Working) -> None:
        course = self.course
        from lcderive.queues.birth_death.transient.steps.document import explain

        explain(course, working)

    def explain_numbers(self, working: Working, numeric: Solution) -> None:
        from lcderive.queues.birth_death.transient.steps.numbers import explain_numbers

        assert isinstance(numeric, CountOverTime)
        explain_numbers(numeric.course, working)

    def exhibits_for(self, working: Working) -> Iterable[Exhibit]:
        from lcderive.queues.birth_death.transient.steps.numbers import closing_figures

        return closing_figures(self.course, working)
