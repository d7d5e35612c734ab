"""Writes docs/theorems.md from the kernel's records. Run it after changing one."""

import pkgutil
from importlib import import_module  # noqa: TID251
from pathlib import Path

from lcderive.kernel import theorems
from lcderive.kernel.checker import Record

PAGE = Path(__file__).with_name("theorems.md")
OPENING = """# The theorems

These are all the results that the built-in derivations invoke and the checker does not prove. Each is a record in
`lcderive/kernel/theorems/`, with a function that writes its statement from the parts of a model. Whether a model meets
the conditions is decided by the rule that invokes it. [Verdicts](verdicts.md) says what else is trusted. A source is a
place to read about the subject, and not a page reference.

| Theorem | Conditions | Source |
| --- | --- | --- |
"""
REFERENCES = {
    "Brill (": "P. H. Brill, *Level Crossing Methods in Stochastic Models*, Springer, 2008.",
    "Brill and Yu": "P. H. Brill and K. Yu, Analysis of risk models using a level crossing technique, *Insurance: "
    "Mathematics and Economics* 49 (2011), 298-309.",
    "Hlynka": "M. Hlynka and B. Yan, *Busy Period M/M/\\*/\\* Laplace Transforms*, 2014.",
    "Nain": "P. Nain, *Basic Elements of Queueing Theory*, lecture notes, University of Massachusetts, 1998.",
    "Nelson": "R. Nelson, *Matrix Geometric Solutions in Markov Models: A Mathematical Tutorial*, IBM, 1991.",
    "Prabhu": "N. U. Prabhu, *Foundations of Queueing Theory*, Kluwer, 1997.",
    "Ross (2003)": "S. M. Ross, *Introduction to Probability Models*, 8th edition, Academic Press, 2003.",
    "Finance": "S. M. Ross, *An Elementary Introduction to Mathematical Finance*, 2nd edition, Cambridge, 2003.",
    "Taylor": "H. M. Taylor and S. Karlin, *An Introduction to Stochastic Modeling*, 3rd edition, 1998.",
    "Tijms": "H. C. Tijms, *Stochastic Modeling and Analysis: A Computational Approach*, Wiley, 1986.",
}


def records():
    modules = (import_module(f"{theorems.__name__}.{each.name}") for each in pkgutil.iter_modules(theorems.__path__))
    return {each: None for module in modules for each in vars(module).values() if isinstance(each, Record)}


def page():
    by_name = {}
    for record in sorted(records(), key=lambda record: record.name.removeprefix("the ").lower()):
        by_name.setdefault(record.name, []).append(record)
    rows = "".join(
        f"| {name} | {'; or '.join(dict.fromkeys(each.conditions for each in forms))} | "
        f"{'; '.join(dict.fromkeys(each.source for each in forms))} |\n"
        for name, forms in by_name.items()
    )
    return (
        OPENING
        + rows
        + "\n## References\n\n"
        + "".join(f"- {text}\n" for key, text in REFERENCES.items() if key in rows)
    )


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
