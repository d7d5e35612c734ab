"""Short ways to describe queues, read their quantities, and solve a chain by brute force."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.linalg import spsolve

from lcderive.algebra.digits import approximate
from lcderive.api.solving import with_values_put_in
from lcderive.model.loading import load_model


def queue(arrival, service, **keys):
    return {"kind": "queue", "arrival": arrival, "service": service, **keys}


def classes(discipline, *streams, **keys):
    tables = [{"name": "abcdefgh"[i], "rate": rate, "service": law} for i, (rate, law) in enumerate(streams)]
    return {"kind": "queue", "discipline": discipline, "class": tables, **keys}


def exact(model, values=None):
    return with_values_put_in(load_model(model, values)).value


def numbers(model, values=None, digits=13):
    """A function from the name of a quantity to its float, which must have all the digits asked for."""
    value = exact(model, values)

    def read(name):
        found = approximate(value(name), digits)
        assert found.digits == digits, name
        return float(found.text)

    return read


def stationary(start, moves):
    """The steady state of the chain whose `moves(state)` are pairs of a rate and a next state."""
    index, waiting, entries = {start: 0}, [start], []
    while waiting:
        for rate, target in moves(state := waiting.pop()):
            if rate and target not in index:
                index[target] = len(index)
                waiting.append(target)
            if rate:
                entries += [(rate, index[target], index[state]), (-rate, index[state], index[state])]
    rates, rows, columns = zip(*entries, strict=True)
    balance = coo_matrix((np.array(rates, dtype=float), (rows, columns))).tocsc()
    weights = np.append(1, spsolve(balance[1:, 1:], -balance[1:, 0].toarray()))
    return dict(zip(index, weights / weights.sum(), strict=True))


def mean(law, function):
    return sum(mass * function(state) for state, mass in law.items())
