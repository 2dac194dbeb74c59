"""The rigid body's truth against SciPy, Basilisk and NASA JEOD's verification runs of 8 h."""

from tests.benchmarks.figures import Figure
from tests.groundsim.six_dof import CASES, worst_errors


def figures():
    for name, case in CASES.items():
        error_m, error_rad = worst_errors(case)
        label = f"{name}, {case['states'][-1]['t_s']} s"
        yield Figure(f"{label}: position error", 1e3 * error_m, "mm", 1)
        yield Figure(f"{label}: attitude error", 1e6 * error_rad, "µrad", 1)
