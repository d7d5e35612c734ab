"""Random sample paths that combine the features of the format, as descriptions that `load_model` reads."""

from fractions import Fraction
from random import Random


def _number(random, low=1, high=8):
    return str(Fraction(random.randint(low, high), random.choice([1, 2, 2, 3, 4])))


def exponential_type(random):
    a, b = _number(random, 2, 9), _number(random, 2, 9)
    return random.choice(
        [
            *[f"Exp({a})"] * 4,
            f"Erlang({random.randint(2, 3)}, 2*{a})",
            f"HyperExp([1/3, 2/3], [{a}, {b}])",
            f"HypoExp([2*{a}, 2*{b}])",
            f"Coxian([{a}, {b}], [1/2])",
        ]
    )


def any_law(random):
    a = _number(random, 1, 4)
    others = [f"Det({a})", f"Uniform(0, {a})", f"Uniform({a}/2, {a})", f"Discrete([{a}/2, {a}], [1/3, 2/3])"]
    others += [f"Gamma(1/2, {a})", f"Weibull(3/2, {a})", "LogNormal(-1, 1/2)", f"Pareto(9/2, {a}/2)"]
    others += [f"Mixture([1/2, 1/2], [Det({a}), Exp(2)])", "Exp(1 + abs(x))", "Uniform(0, 1 + abs(x)/4)"]
    return random.choice(others) if random.random() < 0.7 else exponential_type(random)


def random_path(seed, law=exponential_type, smooth=False):
    """Some have no steady state. With `smooth`, the decay and the rates may vary between the thresholds."""
    random = Random(seed)
    lower = random.choice([0, 0, 0, 1, -2, "-oo"])
    base = 0 if lower == "-oo" else lower
    upper = random.choice(["oo", "oo", base + 3, base + 4]) if random.random() < 0.9 else "oo"
    marks = [base + Fraction(k, 2) for k in random.sample(range(1, 6), 2)]

    def speed():
        if smooth and random.random() < 0.7:
            gap = f"(x - ({random.choice([base, base, *marks])}))"
            return random.choice([f"{_number(random)}*{gap}", f"1 + {gap}^2", f"1 + abs({gap})/2"])
        return random.choice([_number(random)] * 4 + [f"-{_number(random)}", "0"])

    level = {"lower": lower, "upper": upper, "decay": speed()}
    if random.random() < 0.45:
        level["decay"] = f"{speed()} if x {random.choice(['<', '<='])} {marks[0]} else {speed()}"
    if lower == "-oo" and random.random() < 0.8:
        level["decay"] = f"-{_number(random, 4, 12)} if x < {min(marks)} else ({level['decay']})"
    if upper != "oo" and random.random() < 0.4:
        level["at_upper"] = "reject"

    def jump():
        rate = _number(random, 1, 4)
        if random.random() < 0.2:
            rate = f"{rate} if x < {marks[1]} else {_number(random, 1, 4)}"
        elif smooth and random.random() < 0.3:
            rate += random.choice(["*exp(-abs(x)/2)", "/(1 + x^2)"])
        if random.random() < 0.2:
            found = {"rate": rate, "to": str(random.choice([base, *marks]))}
        else:
            found = {"rate": rate, "direction": random.choice(["up", "up", "down"]), "size": law(random)}
        if random.random() < 0.25:
            found["when"] = random.choice([f"x {sign} {random.choice(marks)}" for sign in ("<", "<=", ">", ">=")])
            found["when"] = random.choice([found["when"]] * 3 + [f"x == {base}", f"x > {base}"])
        return found

    description = {"level": level, "jump": [jump() for _ in range(random.choice([1, 2, 2, 3]))]}
    ending = random.random() if lower != "-oo" else 1
    if ending < 0.25:
        level["at_lower"] = {"restart": random.choice([str(marks[0]), str(base + 3), law(random)])}
    elif ending < 0.4:
        level |= {"lines": ["idle", "ready"], "at_lower": {"line": random.choice(["idle", "ready"])}}
        pairs = (("idle", "ready"), ("ready", "idle"))
        description["move"] = [{"from": source, "to": target, "rate": _number(random)} for source, target in pairs]
        sources = random.choice([["ready"], ["ready", "page"], ["idle", "ready"]])
        description["jump"].append({"rate": _number(random), "direction": "up", "size": law(random), "from": sources})
    return description


def phase_type(random):
    """With a cycle of phases now and then."""
    if random.random() < 0.85:
        return exponential_type(random)
    return f"PhaseType([1, 0, 0], [[-3, 3, 0], [0, -4, 4], [{random.choice([1, 2])}, 0, -5]])"


def random_pages(seed, law=phase_type, smooth=False):
    """One to four pages. Some have no steady state, or are refused for another reason."""
    random = Random(seed)
    lower = random.choice([0, 0, 0, 0, 1, -2, "-oo"])
    base = 0 if lower == "-oo" else lower
    upper = random.choice(["oo", base + 3, base + 4])
    low, high = sorted(base + Fraction(k, 2) for k in random.sample(range(1, 6), 2))
    names = ["calm", "rush", "rest", "burst"][: random.choice([1, 2, 2, 2, 3, 3, 4])]
    level, moves, jumps = {"lower": lower, "upper": upper, "lines": []}, [], []

    def speed():
        if smooth and random.random() < 0.5:
            return random.choice([f"{_number(random)}*(x - ({random.choice([base, low])}))", "1 + abs(x)/2"])
        return random.choice([_number(random, 2, 12)] * 3 + [f"-{_number(random, 1, 4)}"] * 2 + ["0"])

    def rate():
        found = _number(random, 1, 4)
        if random.random() < 0.15:
            return f"{found} if x < {high} else {_number(random, 1, 4)}"
        return f"{found}*(1 + 1/(1 + x^2))" if smooth and random.random() < 0.3 else found

    def way_out(bound, line):
        if random.random() < 0.5:
            return {"restart": random.choice([str(low), str(high), law(random) if lower != "-oo" else str(low)])}
        if line not in level["lines"]:
            level["lines"].append(line)
            leap = {"to": str(random.choice([low, high])), "onto": random.choice(names)}
            jumps.append({"rate": _number(random), "from": [line], **leap})
            moves.extend([{"from": line, "to": random.choice(names), "rate": _number(random)}] * random.randint(0, 1))
        return {"line": line}

    def page(name):
        decay = (
            speed() if random.random() < 0.7 else f"{speed()} if x {random.choice(['<', '<='])} {low} else {speed()}"
        )
        found = {
            "name": name,
            "decay": f"-{_number(random, 4, 12)} if x < {low} else ({decay})" if lower == "-oo" else decay,
        }
        for key, bound, line in (("at_lower", lower, "empty"), ("at_upper", upper, "full")):
            if "oo" not in str(bound) and random.random() < 0.25:
                found[key] = way_out(bound, line)
        return found | ({"at_upper": "reject"} if smooth and upper != "oo" and random.random() < 0.2 else {})

    pages = [page(name) for name in names]
    for source, target in zip(names, names[1:] + names[:1], strict=True) if names[1:] else ():
        if random.random() < 0.25:
            tests = [f"x >= {high}", f"x > {high}"] if source == names[0] else [f"x <= {low}", f"x < {low}"]
            moves.append({"from": source, "to": target, "when": random.choice(tests)})
        else:
            moves.append({"from": source, "to": target, "rate": rate()})
    if names[2:] and random.random() < 0.5:
        moves.append(dict(zip(("from", "to"), random.sample(names, 2), strict=True), rate=rate()))
    for _ in range(random.choice([0, 1, 1, 2]) + (not names[1:])):
        has_gap = random.random() < 0.25 and not any("gap" in jump for jump in jumps) and not names[2:]
        jump = (
            {"gap": random.choice(["Erlang(2, 2)", "HyperExp([1/3, 2/3], [1/2, 2])"])} if has_gap else {"rate": rate()}
        )
        if random.random() < 0.2:
            jump["to"] = str(random.choice([base, low, high]))
        else:
            jump |= {"direction": random.choice(["up", "up", "down"]), "size": law(random)}
        options = {
            "from": [random.choice(names)],
            "onto": random.choice(names),
            "when": f"x {random.choice('<>')} {high}",
        }
        jumps.append(jump | {key: value for key, value in options.items() if random.random() < 0.3})
    return {"level": level, "page": pages, "move": moves, "jump": jumps}


def random_course(seed, law=phase_type, smooth=False):
    """A path with a start, and two levels, one on each side of it where there is room."""
    model, random = random_pages(seed, law, smooth), Random(f"course {seed}")
    base = 0 if model["level"]["lower"] == "-oo" else model["level"]["lower"]
    below, start, above = sorted(base + Fraction(k, 4) for k in random.sample(range(13), 3))
    model["level"] |= {"start": str(start), "start_page": random.choice(model["page"])["name"]}
    return model, *random.sample([str(below), str(above)], 2)


def with_noise(description, seed):
    """The same path with noise on its one page, or on some of several."""
    random = Random(f"noise {seed}")

    def volatility():
        found = _number(random, 1, 4)
        return f"{found} if x < 3/2 else {_number(random, 1, 4)}" if random.random() < 0.3 else found

    first, *others = description.get("page") or [description["level"]]
    for owner in (first, *(page for page in others if random.random() < 0.5)):
        owner["volatility"] = volatility()
    return description
