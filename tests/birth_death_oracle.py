"""A second route for birth-death queues: generator matrices, truncated and solved in floating point."""

from math import factorial, inf

import mpmath
import numpy as np
from scipy.linalg import expm

from lcderive.algebra.digits import approximate
from lcderive.api.solving import with_values_put_in
from lcderive.model.loading import load_model


def asker(source, values=None):
    return with_values_put_in(load_model(source, values)).value


def number(value):
    return float(approximate(value).text.replace("oo", "inf"))


def agree_in_all_digits(ask, expected):
    for quantity, value in expected.items():
        found = approximate(ask(quantity))
        with mpmath.workdps(30):
            assert found.digits >= 15, quantity
            assert abs(mpmath.mpf(found.text) / mpmath.mpf(value) - 1) < 1e-14, quantity


def queue(servers=1, capacity="oo", population="oo", patience=None, arrival="lambda", service="mu"):
    model = {"kind": "queue", "arrival": f"Exp({arrival})", "service": f"Exp({service})"}
    model |= {"servers": servers, "capacity": capacity, "population": population}
    return model | ({"patience": f"Exp({patience})"} if patience else {})


def chain(birth, death, **others):
    return {"kind": "birth-death", "birth": birth, "death": death, **others}


def absorption(name, start, moves, exits):
    """Quantities of the time until a chain with these rates leaves its states, from a defective start."""
    generator = moves - np.diag(moves.sum(axis=1) + exits)
    ones, green = np.ones(len(start)), np.linalg.inv(-generator)
    later = start @ expm(generator * 0.7)
    found = {"sf(0.7)": later @ ones, "cdf(0.7)": 1 - later @ ones, "pdf(0.7)": later @ exits}
    found["lst(0.4)"] = 1 - start.sum() + start @ np.linalg.solve(0.4 * np.eye(len(start)) - generator, exits)
    for order in (1, 2, 3):
        found[f"moment({order})"] = factorial(order) * start @ np.linalg.matrix_power(green, order) @ ones
    return {f"{name}.{key}": value for key, value in found.items()}


def of_rates(birth, death, top, servers=None, service=None, patience=0.0):
    n = np.arange(top + 1)
    up, down = np.array([birth(k) for k in n], float), np.array([0, *(death(k) for k in n[1:])], float)
    offered, up[-1] = up.copy(), 0
    moves = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    equations = (moves - np.diag(up + down)).T
    equations[-1] = 1
    p = np.linalg.solve(equations, n == top)
    rate, seen = p @ up, p * up / (p @ up)
    found = {"L": p @ n, "W": p @ n / rate, "P0": p[0], "admission_rate": rate, "P_block": 1 - rate / (p @ offered)}
    found |= {"number.var": p @ n**2 - (p @ n) ** 2, "number.cdf(2)": p[:3].sum(), "number.sf(3)": p[4:].sum()}
    found |= {"number.pmf(4)": p[4:5].sum(), "number.lst(0.4)": p @ np.exp(-0.4 * n), "seen.mean": seen @ n}
    for name, level in (("busy", 1), ("channel_busy(2)", 2))[:top]:
        first = n[level:] == level
        found |= absorption(name, first * 1.0, moves[level:, level:], first * down[level])
    if servers is None:
        return found
    line = np.maximum(n - servers, 0)
    found |= {"Lq": p @ line, "Wq": p @ line / rate, "P_wait": seen[n >= servers].sum()}
    found["utilization"] = p @ np.minimum(n, servers) / servers
    if service is None:
        return found
    found |= {"throughput": service * (p @ np.minimum(n, servers)), "P_abandon": patience * (p @ line) / rate}
    # State 0 is the tagged customer in service, and state k is her k-th in the line.
    start = np.array([seen[n < servers].sum(), *seen[n >= servers]])
    onward = np.diag([servers * service + k * patience for k in range(len(start) - 1)], -1)
    found |= absorption("sojourn", start, onward, np.array([service] + [patience] * (len(start) - 1)))
    if servers < top:
        found |= absorption("wait", start[1:], onward[1:, 1:], onward[1:, 0] + patience)
    if servers < top and patience:
        found |= absorption("offered_wait", start[1:], onward[1:, 1:], onward[1:, 0])
        reach = np.cumprod([1, *(np.diag(onward, -1) / (np.diag(onward, -1) + patience))])
        faster = np.diag(np.diag(onward, -1) + patience, -1)
        found |= absorption("served_wait", (start * reach)[1:] / (start @ reach), faster[1:, 1:], faster[1:, 0])
    return found


def of_queue(arrival, service, servers=1, capacity=inf, population=inf, patience=0.0, cut=160):
    def birth(n):
        return arrival * (1 if population == inf else population - n)

    def death(n):
        return service * min(n, servers) + patience * max(n - servers, 0)

    return of_rates(birth, death, int(min(capacity, population, cut)), servers, service, patience)
