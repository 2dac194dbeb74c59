"""Turns a mission into the settings of the simulator, the board, the radio and the flight software."""

import math
from dataclasses import asdict, replace

from firmware_iface.emulator.board import EmulatorConfig
from flightsw.config import FlightConfig, OwnSoftwareConfig, Phasing, Uncertainty
from flightsw.units import to_us, to_vector
from flightsw.vehicle.feeds import with_feeds_chosen
from flightsw.vehicle.properties import Vehicle
from groundsim.links.radio import RadioConfig
from groundsim.textfile import InputError
from groundsim.truth.config import ErrorSizes, ThrusterValve, TruthConfig
from groundsim.truth.dispersions import initial_estimate, stream
from hil.rig.config import RigConfig
from hil.scenario.attitude import attitude_config, body_config
from hil.scenario.faults import faults_of
from hil.scenario.knowledge import told_mass_kg, told_orbit
from hil.scenario.loading import Mission
from hil.scenario.schema import Scenario
from hil.scenario.told_debris import told_debris
from hil.scenario.zones import zones_of

_LEAST_DISTURBANCE_M_S2 = 2e-7


def rig_config(mission: Mission) -> RigConfig:
    scenario = mission.scenario
    truth = truth_config(mission)
    flight = _flight_config(mission, truth)
    try:
        flight.vehicle.valve_planning_limits  # noqa: B018  (it raises if they cannot be kept)
    except ValueError as error:
        raise InputError(f"{mission.name}: board: {error}") from None
    return RigConfig(
        flight,
        truth,
        _emulator_config(scenario, flight.vehicle),
        faults_of(mission),
        _radio_config(scenario),
        mission.name,
        mission.epoch.isoformat(),
        to_us(scenario.fault_handling.give_up_board_s),
    )


def _radio_config(scenario: Scenario) -> RadioConfig:
    link = scenario.ground_link
    outages_us = tuple((to_us(start_s), to_us(end_s)) for start_s, end_s in link.outages_s)
    shares = (link.loss_percent / 100, link.repeat_percent / 100)
    return RadioConfig(to_us(link.delay_s), outages_us, *shares, scenario.seed)


def _period_us(scenario: Scenario) -> int:
    return to_us(1 / scenario.guidance.rate_hz)


def _error_sizes(scenario: Scenario) -> ErrorSizes:
    errors, sensors = scenario.errors, scenario.sensors
    return ErrorSizes(
        thrust_fraction=errors.thrust_3sigma_percent / 300,
        direction_rad=math.radians(errors.direction_3sigma_deg) / 3,
        pulse_fraction=errors.pulse_sigma_percent / 100,
        range_m=sensors.range_sigma_m,
        range_fraction=sensors.range_sigma_percent / 100,
        bearing_rad=sensors.bearing_sigma_mrad / 1000,
        initial_position_m=errors.initial_position_sigma_m,
        initial_velocity_m_s=errors.initial_velocity_sigma_m_s,
        gnss_m=sensors.gnss_sigma_m,
        range_bias_m=sensors.range_bias_sigma_m,
        bearing_bias_rad=sensors.bearing_bias_sigma_mrad / 1000,
    )


def truth_config(mission: Mission) -> TruthConfig:
    scenario = mission.scenario
    world, target, inspector = scenario.truth, scenario.target, scenario.inspector
    orbit = mission.orbit
    is_linear, has_air = world.model == "cw", world.has_air
    cycles_per_measurement = max(1, round(scenario.guidance.rate_hz / scenario.sensors.rate_hz))
    return TruthConfig(
        is_linear=is_linear,
        gravity=world.gravity,
        target_state=orbit.state,
        target_drag_area_m2_kg=has_air * target.drag_coefficient * target.drag_area_m2 / target.mass_kg,
        relative_state=(*to_vector(inspector.position_m), *to_vector(inspector.velocity_m_s)),
        mass_kg=float(inspector.mass_kg),
        propellant_kg=inspector.tank_kg,
        drag_area_m2=has_air * inspector.drag_coefficient * inspector.drag_area_m2,
        valves=tuple(
            ThrusterValve(
                thruster.position_m,
                thruster.direction,
                sheet.thrust_n,
                sheet.exhaust_speed_m_s,
                mission.layout.isolation_valve_of(valve),
            )
            for valve, (thruster, sheet) in enumerate(
                zip(mission.layout.thrusters, inspector.sheets, strict=True)
            )
        ),
        errors=_error_sizes(scenario) if scenario.errors.enabled else ErrorSizes(),
        seed=scenario.seed,
        sensor_period_us=cycles_per_measurement * _period_us(scenario),
        sample_period_us=_period_us(scenario),
        extra_samples_us=tuple(waypoint.due_us for waypoint in mission.route.leg_ends),
        near_sensor_reach_m=scenario.sensors.reach_m,
        has_gnss=scenario.sensors.gnss_sigma_m is not None,
        has_range=scenario.sensors.has_range,
        sensor_delay_us=to_us(scenario.sensors.delay_s),
        body=body_config(mission),
        precise=world.precise_from(mission.epoch),
    )


def _flight_config(mission: Mission, truth: TruthConfig) -> FlightConfig:
    """The flight software's settings: data sheets, the target's orbit, the mass and the expected drag.

    Of the random draws, it gets only what it is told, which has its errors in it.
    """
    scenario, abort_at_s = mission.scenario, mission.scenario.guidance.abort_at_s
    orbit, errors, sizes = (
        told_orbit(scenario, mission.orbit, mission.epoch),
        scenario.errors,
        _error_sizes(scenario),
    )
    # A wrong mass looks like an error of every thruster's strength.
    sizes = replace(
        sizes, thrust_fraction=math.hypot(sizes.thrust_fraction, errors.mass_3sigma_percent / 300)
    )
    return FlightConfig(
        target=orbit,
        vehicle=vehicle_of(mission),
        uncertainty=Uncertainty(
            **asdict(sizes),
            has_range=truth.has_range,
            sensor_delay_us=truth.sensor_delay_us,
            sensor_period_us=truth.sensor_period_us,
            disturbance_m_s2=max(
                _LEAST_DISTURBANCE_M_S2,
                abs(orbit.periapsis_drag_m_s2) * math.exp(errors.drag_3sigma_percent / 300),
            ),
            near_sensor_reach_m=truth.near_sensor_reach_m,
        ),
        zones=zones_of(mission),
        method=scenario.guidance.method,
        nominal_start=truth.relative_state,
        initial_estimate=initial_estimate(truth),
        waypoints=mission.route.waypoints,
        period_us=_period_us(scenario),
        hold_deadband_m=scenario.guidance.hold_deadband_m,
        stale_navigation_us=to_us(scenario.stale_navigation_s),
        clearance_m=scenario.guidance.clearance_m,
        end_us=mission.end_us,
        abort_at_us=None if abort_at_s is None else to_us(abort_at_s),
        handles_faults=scenario.fault_handling.enabled,
        give_up_blind_us=to_us(scenario.give_up_blind_s),
        own_guidance=scenario.guidance.own_class,
        phasing=_phasing(mission),
        debris=told_debris(mission),
        corridor_speed_m_s=scenario.guidance.corridor_speed_m_s,
        final_approach_us=to_us(scenario.guidance.final_approach_s),
        abort_reserve_m_s=scenario.fault_handling.abort_reserve_m_s,
        corridor_reserve_m_s=scenario.fault_handling.corridor_reserve_m_s,
        attitude=attitude_config(mission, truth.body) if truth.body else None,
        own_software=own_software_config(scenario),
    )


def own_software_config(scenario: Scenario) -> OwnSoftwareConfig | None:
    if (table := scenario.flight_software) is None:
        return None
    return OwnSoftwareConfig(
        tuple(table.command or ()), table.python_class, table.folder or ".", table.timeout_s, table.monitor
    )


def vehicle_of(mission: Mission) -> Vehicle:
    """The vehicle as its data sheets describe it. A rigid body has the feeds open that it starts on."""
    scenario, inspector, has_delays = (
        mission.scenario,
        mission.scenario.inspector,
        mission.scenario.errors.enabled,
    )
    thruster = max(inspector.sheets, key=lambda sheet: sheet.thrust_n)
    vehicle = Vehicle(
        mass_kg=told_mass_kg(scenario),
        propellant_kg=inspector.tank_kg,
        thruster=thruster,
        mass_flow_kg_s=0.0
        if scenario.truth.model == "cw"
        else thruster.thrust_n / thruster.exhaust_speed_m_s,
        tick_us=scenario.board.tick_us,
        open_delay_us=has_delays * round(scenario.board.open_delay_ms * 1000),
        close_delay_us=has_delays * round(scenario.board.close_delay_ms * 1000),
        layout=mission.layout,
    )
    if not inspector.is_rigid:
        return vehicle
    return with_feeds_chosen(replace(vehicle, body=inspector.body, sheets=inspector.sheets))


def _phasing(mission: Mission) -> Phasing | None:
    if (table := mission.scenario.phasing) is None:
        return None
    burns = tuple((to_us(burn.at_s), to_vector(burn.delta_v_m_s)) for burn in table.burns)
    return Phasing(burns, mission.route.start)


def _emulator_config(scenario: Scenario, vehicle: Vehicle) -> EmulatorConfig:
    random, spread = stream(scenario.seed, "valve delays"), scenario.errors.valve_delay_spread_percent / 100
    layout, table = vehicle.layout, vehicle.layout.valve_table()

    def delays_us(nominal_us: int) -> tuple[int, ...]:
        """For each of the board's channels. A valve keeps its own draw however it is wired."""
        drawn = [round(nominal_us * random.uniform(1 - spread, 1 + spread)) for _ in layout.valve_names]
        valves = map(layout.wiring.valve_on, range(len(table)))
        return tuple(nominal_us if valve is None else drawn[valve] for valve in valves)

    limits = vehicle.pulse_limits
    return EmulatorConfig(
        limits.min_on_us,
        limits.max_on_us,
        vehicle.tick_us,
        delays_us(vehicle.open_delay_us),
        delays_us(vehicle.close_delay_us),
        scenario.board.baud,
        scenario.board.clock_error_ppm,
        valves=table,
        queue_size=scenario.board.queue_size,
        has_sense_lines=scenario.board.sense_lines,
    )
