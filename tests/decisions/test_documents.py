"""What the document and the statement of an optimum say."""

import pytest

import lcderive

QUEUE = {"lambda": 1, "mu": 2}


def failed(document):
    return [step.rule for step in document.all_steps() if step.verdict in ("refuted", "unknown")]


@pytest.mark.parametrize(
    ("model", "objective", "over", "best", "case"),
    [
        ("M/M/1", "number.sf(k) - k/10", "k=-2:3", -2, "and here k < 0"),
        ("M/M/1/4", "number.cdf(k) - k/100", "k=0:7", 4, "and here k ≥ 4"),
    ],
)
def test_a_best_argument_outside_the_range_of_values_names_its_case(model, objective, over, best, case):
    found = lcderive.optimize(model, QUEUE, maximize=objective, over=over)
    assert found["k"] == best and failed(found.document) == [] and case in found.render()


def test_the_number_to_beat_is_given_before_it_is_used():
    text = " ".join(lcderive.optimize("staffing", minimize="cost", over="c=1:50").render().split())
    assert text.index("The choice c = 12 gives cost ≈ 12.839.") < text.index("cost is at least 12.839")


def test_the_critical_load_is_not_feasible_and_a_parameter_is_not_drawn_against_itself():
    best = lcderive.optimize("M/M/1", {"lambda": 1}, minimize="mu", over="mu=0:2", subject_to=["W <= 1/2", "mu >= 1"])
    text = best.render()
    assert "μ ≤ 1 there is no steady state" in text and "μ against μ" not in text


def test_only_an_end_that_can_move_is_pointed_out():
    assert "wider range" not in lcderive.optimize("M/M/c", QUEUE, minimize="c + L", over="c=1:3").statement
    assert "wider range" in lcderive.optimize("M/M/c", QUEUE, minimize="c + L", over="c=2:3").statement


def test_a_derivative_that_is_short_only_at_the_values_is_printed_and_gives_the_signs():
    best = lcderive.optimize("M/M/c", {"lambda": 5}, minimize="2*c*mu + c + 8*L", over=["c=1:2", "mu=0:20"])
    verdicts = {step.rule: step.verdict for step in best.document.steps}
    assert (verdicts["derivative"], verdicts["the sign of the derivative"]) == ("exact", "exact")


def test_a_value_that_is_written_into_the_steps_is_said_at_the_start():
    best = lcderive.optimize("ornstein-uhlenbeck", maximize="at(t).var - t/4", over="t=0:5")
    assert "The steps are shown for t = " in best.render() and failed(best.document) == []
