"""The long-run averages of a queue that is run customer by customer."""

import numpy as np

from lcderive.model.queue import Queue
from lcderive.simulate.batches import Batches, Sums
from lcderive.simulate.counts import CountTally
from lcderive.simulate.customers import Piece, long_run
from lcderive.simulate.measures import Measures
from lcderive.simulate.report import Derived, Report, Row, batch_method, measured

Ratios = dict[str, tuple[np.ndarray, np.ndarray]]


def queue_report(queue: Queue, derived: Derived, measures: Measures) -> Report:
    settings = measures.settings
    run = long_run(queue, settings.random())
    tally = CountTally(*settings.warmed_up(run)[:2], measures)

    def advance(events: int) -> Sums:
        piece = run(events)
        if measures.asked:
            _watch(queue, piece, measures)
        return {**tally(piece.counts, piece.times), **_sums(queue, piece)}

    batches = measures.run(advance)
    tally.offer(batches)
    ratios = _of_customers(queue, batches, slice(None)) | _of_system(queue, batches)
    for k, each in enumerate(queue.classes):
        measures.offer(_of_customers(queue, batches, slice(k, k + 1)), each.key)
    measures.offer({name: pair for name, pair in ratios.items() if name != "L"})
    waits = queue.discipline != "ps" and queue.servers.is_finite and queue.servers != queue.capacity
    shown = {"W": True, "throughput": True, "utilization": queue.servers.is_finite, "Lq": waits, "Wq": waits}
    shown |= {"P_wait": waits and "P_wait" in ratios, "P_block": queue.capacity.is_finite, "P_abandon": queue.patience}
    rows = tally.rows(batches, derived)
    rows[1:1] = [Row.of(name, batches.ratio(*ratios[name]), derived.number(name)) for name in shown if shown[name]]
    for name, times in (("W", "sojourn"), ("Wq", "wait"))[: 1 + bool(waits)]:
        means = batches.ratio(times, "left")
        rows += [Row.of(f"{c.key}.{name}", means[k], derived.number(c.key, name)) for k, c in enumerate(queue.classes)]
    rows = measured(rows)
    method = batch_method(settings, "arrivals and departures")
    return Report(queue.title, method, tuple(rows), tally.exhibits(batches, derived, rows), settings)


def _sums(queue: Queue, piece: Piece) -> Sums:
    counts, times, waits = piece.counts, piece.times, piece.waits
    by_class = {"left": None, "sojourn": piece.sojourns, "wait": waits, "delayed": waits > 0, "served": piece.served}
    return {
        **{name: np.bincount(piece.ranks, weights, len(queue.classes) or 1) for name, weights in by_class.items()},
        "offered": piece.offered,
        "blocked": piece.blocked,
        "busy": np.minimum(counts, float(queue.servers)) @ times,
        "full": times[counts == float(min(queue.capacity, queue.population))].sum(),
    }


def _watch(queue: Queue, piece: Piece, measures: Measures) -> None:
    counts = piece.counts
    measures.see(("waiting",), np.maximum(counts - float(queue.servers), 0), piece.times)
    measures.see(("served_wait",), piece.waits, piece.served)
    for name in () if queue.batch else ("seen", "found"):
        measures.see((name,), counts[:-1][np.diff(counts) > 0])
    for name, times in (("sojourn", piece.sojourns), ("wait", piece.waits)):
        measures.see((name,), times)
        for k, each in enumerate(queue.classes):
            measures.see((each.key, name), times[piece.ranks == k])


def _of_customers(queue: Queue, batches: Batches, classes: slice) -> Ratios:
    """Along the run, the mean number of some customers is the sum of their times, over its length."""
    time = batches["time"]
    left, served, sojourn, wait, delayed = (
        batches[name][:, classes].sum(axis=1) for name in ("left", "served", "sojourn", "wait", "delayed")
    )
    ratios = {"W": (sojourn, left), "Wq": (wait, left), "L": (sojourn, time), "Lq": (wait, time)}
    ratios |= {"throughput": (served, time), "P_abandon": (left - served, left)}
    ratios["utilization"] = (sojourn - wait) / float(queue.servers), time
    return ratios | ({} if queue.discipline in ("ps", "preemptive") else {"P_wait": (delayed, left)})


def _of_system(queue: Queue, batches: Batches) -> Ratios:
    time, busy, offered, blocked = (batches[name] for name in ("time", "busy", "offered", "blocked"))
    return {
        "Lq": (batches["area"] - busy, time),
        "busy_servers": (busy, time),
        "utilization": (busy / float(queue.servers), time),
        "P_block": (blocked, offered),
        "P_full": (batches["full"], time),
        "admission_rate": (offered - blocked, time),
    }
