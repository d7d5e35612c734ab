"""What a document that is written for one quantity makes of it."""

from lcderive.api.documents import Request, doubts, write_document
from lcderive.model.loading import load_model


def derived(description, quantity):
    """The value of the result that the steps reach, once every one of them is seen to have passed."""
    document = write_document(load_model(description), Request(wanted=(quantity,)))
    assert not list(doubts(document))
    (result,) = (result for result in document.results if result.name == quantity)
    return float(result.value.replace("oo", "inf"))
