import warnings

import mpmath as mp

import lcderive as L

warnings.simplefilter("ignore")
mp.mp.dps = 30


def show(name, a, b):
    print(f"{name:44} {float(a):.13g} {float(b):.13g} rel {abs(float(a) / float(b) - 1):.1e}")


# 1 Naor-like / load near 1: cheapest mu, tiny holding cost, M/M/1 with lambda=1e4
b = L.optimize("M/M/1", {"lambda": 10**4}, minimize="mu+L/1000", over="mu=0:oo")
show("M/M/1 load .9997", b["mu"], 1e4 + mp.sqrt(10))
# 2 finite dam with release c: overflow, optimum K
dam = {
    "level": {"upper": "K", "decay": "3/2"},
    "jump": [{"name": "rain", "rate": "7/5", "direction": "up", "size": "Exp(1)"}],
    "quantities": {"cost": "K/20+4*overflow"},
}


def over(K):
    a = mp.mpf(7) / 5 / 1.5
    P = 1 / (1 + mp.quad(lambda x: a * mp.e ** ((a - 1) * x), [0, K]))
    return mp.mpf(7) / 5 * (P * mp.e**-K + mp.quad(lambda x: P * a * mp.e ** ((a - 1) * x - (K - x)), [0, K]))


b = L.optimize(dam, minimize="cost", over="K=0:oo")
K = mp.findroot(lambda k: mp.diff(lambda z: z / 20 + 4 * over(z), k), 8)
show("dam K " + b.shown_by, b["K"], K)
show("  cost", b.value, K / 20 + 4 * over(K))
# 3 ruin with rates far apart
risk = {"kind": "risk", "premium": 3, "rate": 1, "claim": "HyperExp([0.99,0.01],[100,0.01])"}
r = [
    z
    for z in mp.polyroots([3, -(3 * 100.01 - 1), 3 - (100.01 - mp.mpf("0.99") * 100 - mp.mpf("0.0001"))], maxsteps=200)
]
lam = lambda s: mp.mpf("0.99") / (100 - s) + mp.mpf("0.01") / (mp.mpf("0.01") - s) - 3
R = [mp.findroot(lam, z) for z in r]
m = mp.mpf("1.0099")
psi = lambda u: sum((3 - m) / (s * mp.diff(lam, s)) * mp.e ** (-s * u) for s in R)
b = L.optimize(risk, minimize="u", over="u=0:oo", subject_to="ruin(u)<=1e-6")
show("ruin 1e-6 " + b.shown_by, b["u"], mp.findroot(lambda u: mp.log(psi(u) / mp.mpf("1e-6")), 1900))
# 4 M/D/1 at load .999: tail
d = L.derive("M/D/1", {"lambda": "999/1000", "mu": 1})
rho = mp.mpf("0.999")
e = mp.findroot(lambda s: rho * (mp.e**s - 1) / s - 1, 0.002)
show("M/D/1 rate", d.wait.tail_rate, e)
show("  constant", d.wait.tail_constant, (1 - rho) / (rho * mp.e**e - 1))
show(
    "  diff rate",
    d["diff(wait.tail_rate,lambda)"],
    mp.diff(lambda p: mp.findroot(lambda s: p * (mp.e**s - 1) / s - 1, 0.002), rho),
)
# 5 machine repair: best number of repairers
bd = {"kind": "birth-death", "birth": "(40-n)/7", "death": "min(n,c)", "quantities": {"cost": "5*c+3*L"}}


def cost(c):
    w = [mp.mpf(1)]
    for n in range(40):
        w.append(w[-1] * (40 - n) / 7 / min(n + 1, c))
    return 5 * c + 3 * sum(n * p for n, p in enumerate(w)) / sum(w)


b = L.optimize(bd, minimize="cost", over="c=1:40")
c = min(range(1, 41), key=cost)
show("repair c " + b.shown_by, b["c"], c)
show("  cost", b.value, cost(c))
# 6 joining with rate 3/(1+x)^2: numerical or formula
j = {"jump": [{"name": "join", "rate": "3/(1+x)^2", "direction": "up", "size": "Exp(2)"}]}
d = L.derive(j)
g = lambda x: 3 * mp.e ** (3 * x / (1 + x) - 2 * x)
P = 1 / (1 + mp.quad(g, [0, 5, mp.inf]))
rate = P * (3 + mp.quad(lambda x: g(x) * 3 / (1 + x) ** 2, [0, 5, mp.inf]))
show("join.rate", d["join.rate"], rate)
show("  before.mean", d["join.before.mean"], P * mp.quad(lambda x: x * g(x) * 3 / (1 + x) ** 2, [0, 5, mp.inf]) / rate)
show("  mode", d.level.mode, mp.sqrt(1.5) - 1)
show(
    "  expect",
    d["level.expect(sqrt(abs(x-1)))"],
    P * (1 + mp.quad(lambda x: g(x) * mp.sqrt(abs(x - 1)), [0, 1, 5, mp.inf])),
)
# 7 two distant modes
d = L.derive("Mixture([0.6,0.4],[Gamma(400,1),Gamma(50,100)])")
show("distant modes", d.law.mode, 0.49)
