"""What the solver needs of a question. This much is known without importing it."""

import sympy as sp

from lcderive.errors import NeedsValues, Unsupported
from lcderive.model.parameters import general_laws
from lcderive.model.sample_path import SamplePath


def with_numbers(path: SamplePath, *arguments: sp.Expr) -> SamplePath:
    """The path, if the solver can take it and these arguments."""
    if general_laws(path):
        raise Unsupported("With a law left unspecified, `derive` shows the backward equation, and no more is known.")
    if path.parameters:
        raise NeedsValues(
            "No closed form was found for this. `derive` shows its backward equation; for numbers, give values for "
            f"{', '.join(map(str, path.parameters))}."
        )
    if symbols := sp.Tuple(*arguments).free_symbols:
        names = ", ".join(sorted(map(str, symbols)))
        raise NeedsValues(f"No closed form was found for this, only numbers: give a number in place of {names}.")
    return path.substituted()
