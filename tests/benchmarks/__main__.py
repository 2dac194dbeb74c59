"""Measures the figures of docs/validation.md. Name benchmarks to run only those."""

import os
import sys
from importlib import import_module

BENCHMARKS = (
    "speed",
    "inspection",
    "six_dof",
    "rigid_body",
    "real_time",
    "bridge",
    "links",
    "close_range",
    "mesh_inspection",
    "rendezvous",
    "precise",
    "catalogue",
    "conjunctions",
    "campaigns",
    "missions",
)


def main(names):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"no benchmark is called {unknown.pop()}; choose from {', '.join(BENCHMARKS)}")
    all_met = True
    for name in names or BENCHMARKS:
        print(f"\n{name}", flush=True)
        for figure in import_module(f"tests.benchmarks.{name}").figures():
            bounds = (("at most", figure.at_most), ("at least", figure.at_least))
            goal = ", ".join(f"{word} {bound:g}" for word, bound in bounds if bound is not None)
            verdict = "" if figure.is_met else "  NOT MET"
            print(f"  {figure.name:58} {figure.value:10.5g} {figure.unit:6} {goal}{verdict}", flush=True)
            all_met &= figure.is_met
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
