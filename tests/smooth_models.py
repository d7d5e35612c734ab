"""Sample paths written in a line, for the tests of smooth decay."""

from lcderive.algebra.digits import to_float
from lcderive.api.documents import Request, write_document
from lcderive.api.solving import with_values_put_in
from lcderive.model.loading import load_model


def jump(rate, size="Exp(1)", direction="up", **keys):
    return {"rate": rate, "size": size, "direction": direction, **keys}


def path(decay, *jumps, parameters=None, move=(), **level):
    described = {"level": {"decay": decay, **level}, "jump": list(jumps), "move": list(move)}
    return load_model({**described, "parameters": parameters or {}})


def number(model, quantity):
    return float(to_float(with_values_put_in(model).value(quantity)))


def weak_steps(model):
    steps = write_document(model, Request()).all_steps()
    return {str(step.verdict) for step in steps} - {"given", "theorem", "exact", "numeric"}
