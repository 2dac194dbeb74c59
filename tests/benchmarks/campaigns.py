"""The Monte Carlo figures. It takes about a quarter of an hour."""

from tests.benchmarks.close_range import fly_all
from tests.benchmarks.figures import Figure, measure


def figures():
    small, large = (measure("campaign", "iss-inspection", "--runs", runs) for runs in (100, 1000))
    result = large.result
    yield Figure("1,000 cases: zone violations", result["zone_violations"], "", 0)
    yield Figure("1,000 cases: false alarms", result["false_alarms"], "", 0)
    yield Figure("1,000 cases: worst miss, p99", result["worst_miss_m"]["p99"], "m", 0.25)
    yield Figure("1,000 cases: within 0.17 m and 5 mm/s", result["passed_runs"])
    low, high = result["filter"]["bounds"]
    yield Figure("1,000 cases: mean normalised error squared", result["filter"]["mean_nees"], "", high, low)
    yield Figure("1,000 cases: wall time", large.wall_s, "s", 300)
    yield Figure("100 cases: largest process", small.peak_mb, "MB")
    yield Figure("1,000 cases: largest process", large.peak_mb, "MB", 1.1 * small.peak_mb)

    on, off = (
        measure(
            "campaign", "iss-inspection-faults", "--runs", 500, "--set", f"fault_handling.enabled={handled}"
        ).result
        for handled in ("true", "false")
    )
    yield Figure("500 faults: zone violations", on["zone_violations"], "", 0)
    yield Figure("500 faults: finished", on["outcomes"].get("finished", 0))
    safe = sum(on["outcomes"].get(outcome, 0) for outcome in ("finished", "aborted"))
    yield Figure("500 faults: finished or aborted safely", safe, "", None, 500)
    yield Figure("500 faults: pass every check", on["passed_runs"])
    yield Figure("  without fault handling", off["passed_runs"], "", on["passed_runs"] - 1)
    yield Figure("  and of those that fail, unsafe", off["outcomes"].get("unsafe", 0))
    for kind, row in on["faults"].items():
        yield Figure(f"{kind}: of {row['runs']}, pass", row["passed_runs"])
        yield Figure("  without fault handling", off["faults"][kind]["passed_runs"])

    survived_s = 0
    for duration_s in range(10, 60, 5):
        cases = [
            {"faults": [{"kind": kind, "at_s": at_s, "duration_s": duration_s}], "time.after_route_s": 60}
            for kind in ("flight-crash", "serial-cut")
            for at_s in range(2040, 2091, 10)
        ]
        if any(run["zone_violations"] for run in fly_all("iss-inspection", cases)):
            break
        survived_s = duration_s
    yield Figure("longest crash or cut survived in the last braking", survived_s, "s", None, 10)
