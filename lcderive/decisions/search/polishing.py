"""The last digits of a smooth optimum: Newton's method on the first-order conditions, with differences for slopes.

The error of a slope is taken to be far more than the gap between two orders of extrapolation, plus the solver's own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from flint import arb

from lcderive.decisions.search.trials import Find, Place, Trial, Trials, real, rounded, widened

MOST_ROUNDS, MOST_SHRINKINGS = 7, 3
SAFETY = 20
# As shares of the size of a parameter.
SHORTEST_STEP, LONGEST_STEP, ENOUGH, LONGEST_MOVE = 1e-6, 0.02, 1e-18, 0.05
# Second differences over one step and over two agree this well, where a function is smooth on that scale.
SMOOTH = 0.02


class _Rough(Exception):
    pass


@dataclass(frozen=True)
class _Local:
    """Of the objective and then each binding margin, in units of the steps: function by parameter (by parameter)."""

    slopes: list[list[arb]]
    bends: np.ndarray
    doubts: np.ndarray


def polished(trials: Trials, start: Trial, sizes: Mapping[int, float], binding: Sequence[int]) -> Find | None:
    """The parameters that have `sizes` move. None unless they come to a strict local optimum near the start."""
    noise = max([start.noise, *(float(start.margins[k].rad()) for k in binding)])
    share = min(max(noise ** (1 / 7) / 3, SHORTEST_STEP), LONGEST_STEP)
    for _ in range(MOST_SHRINKINGS + 1):
        try:
            return _Newton(trials, sizes, binding, share).find(start)
        except _Rough:
            share /= 12
        except np.linalg.LinAlgError:
            break
    return None


class _Newton:
    def __init__(self, trials: Trials, sizes: Mapping[int, float], binding: Sequence[int], share: float) -> None:
        self.trials, self.binding, self.share = trials, binding, share
        self.steps = {index: rounded(size * share, size * share / 2) for index, size in sizes.items()}

    def _values(self, place: Place, moves: Mapping[int, int]) -> list[arb]:
        trial = self.trials.at(at + moves.get(k, 0) * self.steps.get(k, 0) for k, at in enumerate(place))
        values = [trial.height, *(trial.margins[k] for k in self.binding)] if trial.terms else []
        if not values or not all(each.is_finite() for each in values):
            raise _Rough
        return values

    def _local(self, place: Place) -> _Local:
        centre, count = self._values(place, {}), len(self.steps)
        slopes: list[list[arb]] = [[] for _ in centre]
        bends, doubts = np.zeros((2, len(centre), count, count))
        for i, index in enumerate(self.steps):
            pairs = [(self._values(place, {index: n}), self._values(place, {index: -n})) for n in (1, 2, 3, 4)]
            for f, middle in enumerate(centre):
                odd = [(up[f] - down[f]) / 2 for up, down in pairs]
                near, far = ((up[f] + down[f] - 2 * middle) / n**2 for n, (up, down) in enumerate(pairs[:2], 1))
                eighth = (672 * odd[0] - 168 * odd[1] + 32 * odd[2] - 3 * odd[3]) / 420
                sixth = (45 * odd[0] - 9 * odd[1] + odd[2]) / 30
                slopes[f].append(widened(eighth, SAFETY * (eighth - sixth).mid()))
                bends[f, i, i], doubts[f, i, i] = float((4 * near - far) / 3), float((near - far).abs_upper())
        for (i, first), (j, second) in combinations(enumerate(self.steps), 2):
            up, down = (self._values(place, {first: n, second: n}) for n in (1, -1))
            for f, middle in enumerate(centre):
                both = up[f] + down[f] - 2 * middle
                bends[f, i, j] = bends[f, j, i] = (float(both) - bends[f, i, i] - bends[f, j, j]) / 2
                doubts[f, i, j] = doubts[f, j, i] = float(both.rad()) + doubts[f, i, i] + doubts[f, j, j]
        return _Local(slopes, bends, doubts)

    def find(self, trial: Trial) -> Find | None:
        count = len(self.steps)
        for _ in range(MOST_ROUNDS):
            local, values = self._local(trial.place), self._values(trial.place, {})
            slopes = np.array([[float(each) for each in row] for row in local.slopes])
            weights = np.array([1, *np.linalg.lstsq(slopes[1:].T, -slopes[0], rcond=None)[0]])
            bend, doubt = np.tensordot(weights, local.bends, 1), np.tensordot(abs(weights), local.doubts, 1)
            along = np.linalg.svd(slopes[1:])[2][len(self.binding) :] if self.binding else np.eye(count)
            if along.size:
                if (abs(along) @ doubt @ abs(along).T).max() > SMOOTH * abs(along @ bend @ along.T).max():
                    raise _Rough
                if np.linalg.eigvalsh(along @ bend @ along.T - np.diag(abs(along) @ doubt @ abs(along).sum(0)))[0] <= 0:
                    return None
            inverse = np.linalg.inv(np.block([[bend, slopes[1:].T], [slopes[1:], np.zeros((len(self.binding),) * 2)]]))
            gaps = [
                sum(w * row[i] for w, row in zip(weights.tolist(), local.slopes, strict=True)) for i in range(count)
            ]
            gaps += values[1:]
            move = -(inverse @ [float(each) for each in gaps])[:count]
            if abs(move).max() * self.share > LONGEST_MOVE:
                return None
            noise = (abs(inverse) @ np.array([float(arb(each).rad()) for each in gaps]))[:count]
            # What one step leaves undone: from the doubt in the second derivatives, and from the third.
            left = abs(inverse[:count, :count]) @ doubt @ abs(move) + SAFETY * abs(move).max() * (
                abs(move).max() * max(self.share, (doubt.max() / (abs(bend).max() or 1)) ** 0.5 * bool(along.size))
                + 1e-15
            )
            moved = {
                k: real(trial.place[k]) + m * real(h)
                for (k, h), m in zip(self.steps.items(), move.tolist(), strict=True)
            }
            if (left <= np.maximum(noise, ENOUGH / self.share)).all():
                return self._found(trial, moved, 2 * (noise + left), move, local, weights)
            grains = {k: float(h) * float(max(left.min(), noise.min(), 1e-20)) / 10 for k, h in self.steps.items()}
            trial = self.trials.at(
                rounded(moved[k], grains[k]) if k in moved else at for k, at in enumerate(trial.place)
            )
        return None

    def _found(
        self, trial: Trial, moved: dict[int, arb], radii: np.ndarray, move: np.ndarray, local: _Local,
        weights: np.ndarray,
    ) -> Find | None:  # fmt: skip
        constraints, ranges = self.trials.decision.constraints, self.trials.decision.ranges
        pulls = any(w > 0 and constraints[k].operator != "==" for k, w in zip(self.binding, weights[1:], strict=True))
        is_outside = any(at < real(ranges[k].low) or at > real(ranges[k].high) for k, at in moved.items())
        if pulls or is_outside or not (trial := trial.meeting(self.binding)).is_feasible:
            return None
        errors = dict(zip(self.steps, radii.tolist(), strict=True))
        shifts = [widened(arb(m), r) for m, r in zip(move.tolist(), radii.tolist(), strict=True)]
        height = trial.height + sum(slope * shift for slope, shift in zip(local.slopes[0], shifts, strict=True))
        height = widened(height, float((abs(move) + radii) @ abs(local.bends[0]) @ (abs(move) + radii)))
        place = (
            widened(moved[k], errors[k] * real(self.steps[k])) if k in moved else at for k, at in enumerate(trial.place)
        )
        return Find(trial, tuple(place), height, is_stationary=len(self.steps) > len(self.binding))
