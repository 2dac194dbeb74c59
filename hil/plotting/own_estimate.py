"""Draws the estimate of a user's own flight software against truth."""

from matplotlib.figure import Figure

from hil.plotting.canvas import AXIS_NAMES, ESTIMATED, TRUE, new_figure, thinned
from hil.results.log import RunLog
from hil.results.own_software import estimate_errors


def own_estimate_figure(log: RunLog) -> Figure:
    """A column for each axis: the position with truth, and then the errors of position and velocity."""
    figure, axes = new_figure(6.4, rows=3, columns=3, hspace=0.25, wspace=0.3)
    rows, errors = thinned(log.own_estimates), thinned(estimate_errors(log))
    times_s, true_times_s, true = rows[:, 0] / 1e6, thinned(log.truth.times_s), thinned(log.truth.states)
    for axis, name in enumerate(AXIS_NAMES):
        position, position_error, velocity_error = axes[axis::3]
        position.plot(true_times_s, true[:, axis], color=TRUE, linewidth=2, label="true")
        position.plot(times_s, rows[:, 1 + axis], color=ESTIMATED, linewidth=1, label="your estimate")
        position.set(title=name)
        position_error.plot(times_s, errors[:, axis], color=ESTIMATED, linewidth=0.8)
        velocity_error.plot(times_s, 1000 * errors[:, 3 + axis], color=ESTIMATED, linewidth=0.8)
        velocity_error.set(xlabel="mission time (s)")
    for left, label in zip(axes[::3], ("position (m)", "error (m)", "velocity error (mm/s)"), strict=True):
        left.set(ylabel=label)
    axes[0].legend()
    return figure
