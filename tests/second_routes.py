"""Lists the boxed results that rest on a theorem about the model which no second route has tested.

python tests/second_routes.py PATTERN [QUANTITY ...]    the catalogue entries that match, or one model
"""

import re
import sys

import lcderive
from lcderive.api.documents import Request, write_document
from lcderive.kernel.document import unconfirmed
from lcderive.model import catalogue

if __name__ == "__main__":
    pattern, *wanted = sys.argv[1:]
    boxed = left = 0
    for name in [name for name in catalogue.entries() if re.search(pattern, name)] or [pattern]:
        document = write_document(lcderive.load(name), Request(tuple(wanted)))
        boxed, left = boxed + sum(step.boxed for step in document.steps), left + len(document.unconfirmed)
        found = unconfirmed(document.steps)
        if theorems := {f"{each.id} ({each.warrant.name})" for step in document.unconfirmed for each in found[step]}:
            print(name, [step.id for step in document.unconfirmed], "rest on", ", ".join(sorted(theorems)), flush=True)
    print(f"{boxed - left} of {boxed} boxed results are confirmed")
