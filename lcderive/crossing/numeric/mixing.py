"""The pages averaged, with their rates frozen at one level. This guides the mesh, and enters no equation."""

from collections.abc import Mapping

import numpy as np

from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.streams import Stream
from lcderive.model.zones import UP, Zone

# All pages are joined by so small a share of the least rate, so that those which are not still have shares.
LEAK = 1e-13


def mean_motion(
    dynamics: Dynamics, zones: Mapping[int, Zone], levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray, dict[Stream, np.ndarray]]:
    """At each level, the mean velocity between jumps, the mean of σ²/2, and the mean rate of each stream."""
    shares = _shares(_rates(dynamics, zones, levels)) if len(zones) > 1 and len(levels) else np.ones((1, len(zones)))
    parts, noise, rates = [], np.zeros(len(levels)), dict[Stream, np.ndarray]()
    for share, zone in zip(shares.T, zones.values(), strict=True):
        parts.append(-share * dynamics.decay(zone)(levels))
        noise += share * dynamics.diffusivity(zone)(levels) if zone.is_noisy else 0
        for stream in dynamics.streams(zone):
            rates[stream] = rates.get(stream, 0) + share * stream.rate(levels, checked=False)
    velocity = np.sum(parts, axis=0)
    return np.where(np.abs(velocity) < 100 * LEAK * np.abs(parts).sum(axis=0), 0.0, velocity), noise, rates


def stiffness(dynamics: Dynamics, level: float, reach: float, outward: int) -> float:
    """The rate at which a density falls: the inward drift over the spread of pages, noise and short jumps."""
    zones = dynamics.held(level, outward)
    drifts, spreads = np.zeros((2, len(zones)))
    for k, zone in enumerate(zones.values()):
        drifts[k] = -float(dynamics.decay(zone)(level))
        spreads[k] = float(dynamics.diffusivity(zone)(level)) if zone.is_noisy else 0
        for stream in dynamics.streams(zone):
            if stream.tail:
                first, second = stream.tail.moments_within(reach, level)
            else:
                first = float(np.clip(stream.sign * (stream.aimed_from(level)[0] - level), 0, reach))
                second = first * first / 2
            rate = float(stream.rate(level))
            drifts[k] += stream.sign * rate * first
            spreads[k] += rate * second
    if len(zones) == 1:
        return -outward * float(drifts[0]) / (float(spreads[0]) + 1e-300)
    with np.errstate(all="ignore"):
        rates = _rates(dynamics, zones, np.array([level]))
        shares, (rates,) = _shares(rates)[0], rates
        drift, likeliest = shares @ drifts, np.argmax(shares)
        # How far the path gets ahead of its mean drift before it is back on the likeliest page.
        others = np.arange(len(zones)) != likeliest
        leaving = np.diag(rates.sum(axis=1) * (1 + LEAK)) - rates
        leads, ways = np.linalg.solve(leaving[others][:, others], np.c_[np.abs(drifts - drift), drifts][others]).T
        spread = shares @ spreads + (shares * np.abs(drifts - drift))[others] @ np.abs(leads)
        # However rare a page is here, what it carries outward falls off only over the length of a stay on it.
        ahead, left = outward * drifts, leaving.diagonal()
        root = np.sqrt(ahead**2 + 4 * spreads * left)
        stays = np.where(ahead < 0, 2 * spreads / (root - ahead), (root + ahead) / (2 * left))
        longest = np.append(stays, outward * ways).max(initial=1e-300)
        return float(np.nan_to_num(np.minimum(-outward * drift / (spread + 1e-300), 1 / longest)))


def _rates(dynamics: Dynamics, zones: Mapping[int, Zone], levels: np.ndarray) -> np.ndarray:
    """From page to page, by level. There is one level only if they are the same at all."""
    pages, rates = list(zones), np.zeros((len(levels), len(zones), len(zones)))
    for k, zone in enumerate(zones.values()):
        for stream, target in (*dynamics.moves(zone), *dynamics.jumps(zone)):
            if stream.counts_starts and target not in dynamics.states.posts:
                other = pages.index(dynamics.states.settled(target, zone.low, UP))
                rates[:, k, other] += np.maximum(stream.rate(levels, checked=False), 0) if other != k else 0
    rates = np.minimum(np.nan_to_num(rates[:1] if (rates == rates[0]).all() else rates), 1e100)
    least = np.where(rates > 0, rates, 1e100).min(axis=(1, 2), keepdims=True)
    return rates + np.maximum(LEAK * least, 1e-200) * (1 - np.eye(len(pages)))


def _shares(rates: np.ndarray) -> np.ndarray:
    """The stationary law of each chain. Its states are taken out one by one, which needs no subtraction."""
    rates, shares = rates.copy(), np.ones(rates.shape[:2])
    for k in reversed(range(1, rates.shape[1])):
        rates[:, :k, k] /= rates[:, k, :k].sum(axis=1, keepdims=True)
        rates[:, :k, :k] += rates[:, :k, k, None] * rates[:, None, k, :k]
    for k in range(1, rates.shape[1]):
        shares[:, k] = (shares[:, :k] * rates[:, :k, k]).sum(axis=1)
        shares[:, : k + 1] /= shares[:, : k + 1].sum(axis=1, keepdims=True)
    return shares
