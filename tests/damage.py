"""A strategy that spoils one value of a sound TOML file."""

import copy
import math
from datetime import date, datetime, time

import tomli_w
from hypothesis import strategies as st

_ODD_VALUES = (
    *(math.nan, math.inf, -math.inf, 1e308, 1e-308, 10**400, 0, -1, True),
    *("", "1,5", "\0", "nan", date(1, 1, 1), datetime(9999, 12, 31), time(12)),
    *([], [[]], [0, 0, 0], [1, 5, 0, 0], [math.nan, 0, 0], {}, [{}], {"a": 1}),
)


def _places(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from _places(value[key], (*path, key))


def damaged_toml(tables):
    def damage(place, value):
        holder = spoiled = copy.deepcopy(tables)
        for key in place[:-1]:
            holder = holder[key]
        holder[place[-1]] = value
        return tomli_w.dumps(spoiled)

    return st.builds(damage, st.sampled_from(list(_places(tables))), st.sampled_from(_ODD_VALUES))
