"""Formats the output of `flyaround ground watch`: a live screen, lines for a log, or JSON."""

from collections.abc import Iterable, Mapping
from typing import Any

from rich.console import Group
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from flightsw.messages import AttitudePhase, AttitudeTelemetry, ProgressTelemetry, Telemetry
from flightsw.modes import Mode
from groundsim.station.session import Gap
from groundsim.station.station import GroundStation
from groundsim.textfile import without_controls

_EVENTS_SHOWN = 8
_STYLES = {"caution": "bold yellow", "alarm": "bold red"}
_NOMINAL_MODES = (Mode.TRANSFER, Mode.HOLD, Mode.DRIFT)


def screen(station: GroundStation) -> Panel:
    link, grid = station.link, Table.grid(padding=(0, 2))
    if link.age_s is not None:
        now = station.telemetry
        broken = now.broken_limits
        for label, text, style in (
            ("mode", now.mode.upper(), "bold green" if now.mode in _NOMINAL_MODES else _STYLES["alarm"]),
            ("position", f"{_vector(now.position_m, 2)} m     range {now.range_m:.2f} m", ""),
            ("velocity", f"{_vector(now.velocity_m_s, 4)} m/s   speed {now.speed_m_s:.4f} m/s", ""),
            *(_progress_rows(now.progress, now.time_s) if now.progress else ()),
            *(_attitude_rows(now.attitude) if now.attitude else ()),
            ("zone margin", f"{now.zone_margin_m:.2f} m", _STYLES.get(broken.get("zone_margin_m", ""), "")),
            ("valves", f"{'armed' if now.armed else 'disarmed'}; open: {_valves(now)}", ""),
            ("propellant", f"{now.propellant_kg:.3f} kg", ""),
            (
                "queue",
                f"{now.queued_commands} commands{_pause(now)}",
                _STYLES["caution"] if _pause(now) else "",
            ),
            ("limits", _limits(now), _STYLES[min(broken.values())] if broken else "green"),
        ):
            # Values are dimmed while there is no signal, so that they are not taken for current ones.
            grid.add_row(label, Text(without_controls(text), style if link.has_signal else "dim"))
    grid.add_row("link", Text(_link(station), "green" if link.has_signal else _STYLES["alarm"]))
    entries = _entries(station.events[-_EVENTS_SHOWN:], station.gaps[-_EVENTS_SHOWN:])[-_EVENTS_SHOWN:]
    log = Text(without_controls("\n".join(entries)), no_wrap=True, overflow="ellipsis")
    return Panel(Group(grid, Text(""), log), title=f"T+{station.time_s:.1f} s", title_align="left")


class LogLines:
    """Formats a station's telemetry and events as lines for a log, without repeating any."""

    def __init__(self, station: GroundStation) -> None:
        self._station = station
        self._last_event: object = None
        self._last_gap: object = None
        self._time_s: float | None = None

    def take_new(self) -> str:
        station, link = self._station, self._station.link
        events, gaps = _after(station.events, self._last_event), _after(station.gaps, self._last_gap)
        self._last_event, self._last_gap = (events or [self._last_event])[-1], (gaps or [self._last_gap])[-1]
        lines = _entries(events, gaps)
        if self._time_s != station.time_s and link.has_signal:
            now = station.telemetry
            lines.append(
                f"{now.time_s:9.1f} s  {now.mode:8} at {_vector(now.position_m, 2)} m"
                f"  margin {now.zone_margin_m:.2f} m{_attitude_words(now.attitude)}"
                f"  open: {_valves(now)}  limits: {_limits(now)}{_progress_words(now)}"
            )
        elif self._time_s != station.time_s:
            lines.append(f"{station.time_s:9.1f} s  {_link(station)}")
        self._time_s = station.time_s
        return "\n".join(lines)


def as_json(station: GroundStation) -> dict[str, Any]:
    now = None if station.link.age_s is None else station.telemetry
    return {
        "time_s": station.time_s,
        "telemetry": now and now.as_json(),
        "link": station.link._asdict(),
        "gaps": [gap._asdict() for gap in station.gaps],
        "events": station.events,
    }


def _progress_rows(progress: ProgressTelemetry, now_s: float) -> list[tuple[str, str, str]]:
    return [
        ("destination", f"{_vector(progress.destination_m, 2)} m" if progress.destination_m else "none", ""),
        ("arrival", _arrival(progress, now_s), ""),
        ("Δv used", f"{progress.delta_v_used_m_s:.3f} m/s", ""),
    ]


def _progress_words(now: Telemetry) -> str:
    if (progress := now.progress) is None:
        return ""
    words = f"  Δv used {progress.delta_v_used_m_s:.3f} m/s{_pause(now)}"
    if progress.destination_m is None:
        return f"  destination: none{words}"
    point = " ".join(f"{part:.2f}" for part in progress.destination_m)
    return f"  destination: {point} m  arrival: {_arrival(progress, now.time_s)}{words}"


def _arrival(progress: ProgressTelemetry, now_s: float) -> str:
    if progress.arrival_s is None:
        return "holding there" if progress.destination_m else "none"
    end = (
        ""
        if progress.route_end_s == progress.arrival_s
        else f"; route ends at T+{progress.route_end_s:.0f} s"
    )
    return f"T+{progress.arrival_s:.0f} s, in {progress.arrival_s - now_s:.0f} s{end}"


def _pause(now: Telemetry) -> str:
    paused = now.progress.paused_sequences if now.progress else ()
    return f"; sequence {', '.join(paused)} PAUSED until resume or cancel" if paused else ""


def _attitude_rows(attitude: AttitudeTelemetry) -> list[tuple[str, str, str]]:
    is_usual = attitude.target_in_view and attitude.phase != AttitudePhase.DETUMBLING
    return [
        ("pointing", _pointing(attitude), "" if is_usual else _STYLES["caution"]),
        ("attitude", f"{_vector(attitude.quaternion, 4)}   star fix {attitude.star_age_s:g} s old", ""),
        ("rates", f"{_vector(attitude.rate_deg_s, 3)} deg/s", ""),
    ]


def _attitude_words(attitude: AttitudeTelemetry | None) -> str:
    if attitude is None:
        return ""
    rates = " ".join(f"{part:.3f}" for part in attitude.rate_deg_s)
    return f"  pointing: {_pointing(attitude)}  rates {rates} deg/s"


def _pointing(attitude: AttitudeTelemetry) -> str:
    view = "" if attitude.target_in_view else ", TARGET OUT OF VIEW"
    if attitude.pointing == "free":
        return f"free{view}"
    return f"{attitude.pointing}, {attitude.phase}, error {attitude.pointing_error_deg:.2f} deg{view}"


def _after(items: Iterable[Any], last: object) -> list[Any]:
    items = list(items)
    return items[next((k + 1 for k in reversed(range(len(items))) if items[k] is last), 0) :]


def _entries(events: Iterable[Mapping[str, Any]], gaps: Iterable[Gap]) -> list[str]:
    entries = [(gap.after_s, f"GAP until {gap.before_s:g} s: {gap.cause}") for gap in gaps]
    for event in events:
        details = (
            f"{key}={value:.4g}" if isinstance(value, float) else f"{key}={value}"
            for key, value in event.items()
            if key not in ("time_s", "name")
        )
        entries.append((event["time_s"], " ".join((event["name"], *details)).replace("\n", " ")))
    return [f"{time_s:9.1f} s  {text}" for time_s, text in sorted(entries, key=lambda entry: entry[0])]


def _link(station: GroundStation) -> str:
    link = station.link
    silence = "NO SIGNAL" if link.age_s is None else f"NO SIGNAL for {link.age_s:g} s"
    return (
        f"{'signal' if link.has_signal else silence}; delay {link.delay_s:g} s; {len(station.gaps)} gaps; "
        f"{link.stations} stations; {link.refused_messages} messages refused"
    )


def _limits(now: Telemetry) -> str:
    return ", ".join(f"{level.upper()} {name}" for name, level in now.broken_limits.items()) or "all within"


def _valves(now: Telemetry) -> str:
    return " ".join(now.open_valves) or "none"


def _vector(parts: Iterable[float], decimals: int) -> str:
    return " ".join(f"{part:9.{decimals}f}" for part in parts)
