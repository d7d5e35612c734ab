"""The user's nouns in place of ours, with their plurals, articles and capitals."""

import re
from collections.abc import Callable, Mapping

from lcderive.model.voice import noun_forms, with_article

# A level is mostly a fixed height, so a text asks for the user's word where it means the process.
_ASKED_FOR = ("level",)
_FIXED_PHRASES = r"steady state|birth and death|births and deaths|renewal (?:equation|function|theorem|process)"


def in_own_nouns(words: Mapping[str, str]) -> Callable[[str], str]:
    """A noun that is part of a compound, as in "birth-death", stays. So do the user's, where they hold one of ours."""
    own = {form.lower(): form for theirs in words.values() for form in noun_forms(theirs) if " " in form}
    for ours, theirs in words.items():
        if ours not in _ASKED_FOR:
            own |= dict(zip(noun_forms(ours), noun_forms(theirs), strict=True))
    nouns = "|".join(map(re.escape, sorted(own, key=len, reverse=True))) or "(?!)"
    pattern = re.compile(
        rf"{_FIXED_PHRASES}|(?<![\w-])(?P<article>an? )?(?P<noun>{nouns})(?![\w(-]|\.\w)", re.IGNORECASE
    )

    def changed(found: re.Match[str]) -> str:
        if not found["noun"]:
            return found[0]
        noun = own[found["noun"].lower()]
        text = with_article(noun) if found["article"] else noun
        return text[0].upper() + text[1:] if found[0][0].isupper() else text

    return lambda text: pattern.sub(changed, text)
