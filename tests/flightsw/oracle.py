"""Hill's equations integrated by SciPy: an answer that owes nothing to the closed forms."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

N = (3.986004418e14 / 6_780_000**3) ** 0.5


def coast(state, time_s, push=(0, 0, 0), n=N):
    def rates(_, s):
        return [
            *s[3:],
            3 * n * n * s[0] + 2 * n * s[4] + push[0],
            push[1] - 2 * n * s[3],
            push[2] - n * n * s[2],
        ]

    return solve_ivp(rates, (0, time_s), np.array(state, float), "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]


def fly_pulses(state, time_s, pulses, acceleration_m_s2):
    edges_us = sorted({0, round(time_s * 1e6), *(p.start_us for p in pulses), *(p.end_us for p in pulses)})
    for begin_us, end_us in pairwise(edges_us):
        push = np.zeros(3)
        for pulse in pulses:
            if pulse.start_us <= begin_us < pulse.end_us:
                _, sign, axis = pulse.valve_name
                push["xyz".index(axis)] += float(sign + "1") * acceleration_m_s2
        state = coast(state, (end_us - begin_us) / 1e6, push)
    return state
