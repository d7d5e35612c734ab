"""A second route for Markov models: list every state, and solve in floating point."""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from lcderive.algebra.digits import approximate
from lcderive.api.documents import Request, write_document
from lcderive.api.solving import with_values_put_in
from lcderive.kernel.step import Detail
from lcderive.model.loading import load_model
from lcderive.render.output import render


def asker(description, values=None):
    """A function from a quantity, as typed, to its float."""
    queries = with_values_put_in(load_model(description, values))
    return lambda text: float(approximate(queries.value(text)).text.replace("oo", "inf"))


def written(description, **request):
    """The document as one line of text, once every step of it is seen to have passed."""
    document = write_document(load_model(description), Request(**request))
    failed = [(step, step.finding.note) for step in document.all_steps() if step.verdict in ("unknown", "refuted")]
    assert not failed
    return " ".join(render(document, "text", Detail.FULL).split())


def explored(starts, moves):
    """The states that can be reached, and the generator; `moves(state)` yields pairs of a state and a rate."""
    states, place, entries = list(starts), {state: i for i, state in enumerate(starts)}, []
    for i, state in enumerate(states):
        entries.append((0.0, i, i))
        for target, rate in moves(state):
            if rate and target != state:
                if target not in place:
                    place[target] = len(states)
                    states.append(target)
                entries += [(float(rate), i, place[target]), (-float(rate), i, i)]
    rates, rows, columns = zip(*entries, strict=True)
    return states, scipy.sparse.csc_matrix((rates, (rows, columns)), shape=(len(states),) * 2)


def stationary_law(start, moves):
    """By state. The start must be recurrent."""
    states, generator = explored([start], moves)
    others = scipy.sparse.linalg.spsolve(generator[1:, 1:].T.tocsc(), -generator[0, 1:].toarray().ravel())
    weights = np.concatenate([[1], others])
    return dict(zip(states, weights / weights.sum(), strict=True))


def mean_of(law, function):
    return sum(share * function(state) for state, share in law.items())
