/* Navigation, guidance and control of a point mass, as a program for flyaround's [flight_software].
 *
 * In each cycle it updates a Kalman filter, works out the velocity that coasts to the next waypoint, and
 * fires the pulses that make up the difference. It knows nothing of zones, and suits legs that are shorter
 * than a third of an orbit. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "filter.h"
#include "json.h"

enum { MOST_THRUSTERS = 64, MOST_WAYPOINTS = 1024, NAME_BYTES = 256, LINE_BYTES = 1 << 20 };

static const double SETTLING_S = 50;       /* it aims to be at a stop this early, to settle there */
static const double SHORTEST_AIM_S = 8;    /* the time constant of that settling, and of a hold */
static const double LONGEST_PULSE_S = 0.75;
static const double UNMODELLED_M_S2 = 2e-5; /* what the CW equations leave out, such as J2 */

typedef struct {
    char name[NAME_BYTES];
    double direction[3], acceleration_m_s2, min_on_s, max_on_s, min_off_s;
    int is_usable, is_open;
    double counted_s; /* while it is open, the filter has its thrust up to this time */
} Thruster;

typedef struct {
    double position_m[3], due_s;
    int stop;
} Waypoint;

static Thruster thrusters[MOST_THRUSTERS];
static Waypoint waypoints[MOST_WAYPOINTS];
static int thruster_count, waypoint_count;
static double mean_motion_rad_s, range_sigma_m, range_fraction, bearing_rad, thrust_fraction;
static Filter filter;
static double filter_time_s, busy_until_s;

static double number(Json object, const char *key) { return json_number(json_member(object, key)); }
static double dot(const double a[3], const double b[3]) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

static void fail(const char *reason) {
    fprintf(stderr, "gnc: %s\n", reason);
    exit(EXIT_FAILURE);
}

/* ---- The briefing ---- */

static void read_thrusters(Json list, double mass_kg, int is_usable) {
    for (Json item = json_first(list); item; item = json_next(item)) {
        if (thruster_count == MOST_THRUSTERS) fail("too many thrusters");
        Thruster *thruster = &thrusters[thruster_count++];
        json_copy(json_member(item, "name"), thruster->name, NAME_BYTES);
        json_vector(json_member(item, "direction"), thruster->direction);
        thruster->acceleration_m_s2 = number(item, "thrust_n") / mass_kg;
        thruster->min_on_s = number(item, "min_on_s");
        thruster->max_on_s = number(item, "max_on_s");
        thruster->min_off_s = number(item, "min_off_s");
        thruster->is_usable = is_usable;
    }
}

static void read_briefing(Json briefing) {
    Json start = json_member(briefing, "initial_estimate"), errors = json_member(briefing, "uncertainty");
    if (number(briefing, "version") != 1) fail("the briefing is not of version 1");
    if (json_member(briefing, "body")) fail("this example flies only a point mass");
    mean_motion_rad_s = number(briefing, "mean_motion_rad_s");
    read_thrusters(json_member(briefing, "thrusters"), number(briefing, "mass_kg"), 1);
    read_thrusters(json_member(briefing, "spare_thrusters"), number(briefing, "mass_kg"), 0);

    json_vector(json_member(start, "position_m"), filter.state);
    json_vector(json_member(start, "velocity_m_s"), filter.state + 3);
    for (int i = 0; i < 6; i++)
        filter.covariance[i][i] = pow(number(errors, i < 3 ? "initial_position_m" : "initial_velocity_m_s"), 2);
    range_sigma_m = number(errors, "range_m");
    range_fraction = number(errors, "range_fraction");
    bearing_rad = number(errors, "bearing_rad");
    /* A thruster's error repeats in every pulse, which a filter without such a state must allow for. */
    thrust_fraction = 3 * hypot(number(errors, "thrust_fraction"), number(errors, "pulse_fraction"));

    for (Json item = json_first(json_member(briefing, "waypoints")); item; item = json_next(item)) {
        if (waypoint_count == MOST_WAYPOINTS) fail("too many waypoints");
        Waypoint *point = &waypoints[waypoint_count++];
        json_vector(json_member(item, "position_m"), point->position_m);
        point->due_s = number(item, "due_s");
        point->stop = json_is_true(json_member(item, "stop"));
    }
    if (waypoint_count == 0) /* with no route, it holds the start */
        memcpy(waypoints[waypoint_count++].position_m, filter.state, sizeof waypoints[0].position_m);
}

static Thruster *thruster_named(Json string) {
    char name[NAME_BYTES];
    json_copy(string, name, sizeof name);
    for (int i = 0; i < thruster_count; i++)
        if (strcmp(thrusters[i].name, name) == 0) return &thrusters[i];
    fail("a line names an unknown thruster");
    return NULL;
}

/* ---- Navigation ---- */

static void count_thrust(Thruster *thruster, double until_s) {
    double size_m_s = thruster->is_usable * thruster->acceleration_m_s2 * (until_s - thruster->counted_s);
    double age_s = filter_time_s - (thruster->counted_s + until_s) / 2, delta_v_m_s[3];
    for (int i = 0; i < 3; i++) delta_v_m_s[i] = size_m_s * thruster->direction[i];
    if (thruster->is_open) filter_push(&filter, delta_v_m_s, age_s, thrust_fraction * size_m_s);
    thruster->counted_s = until_s;
}

/* The filter is driven by what the valves did, and not by what they were asked to do. */
static void take_edges(Json edges) {
    for (Json edge = json_first(edges); edge; edge = json_next(edge)) {
        Thruster *thruster = thruster_named(json_member(edge, "valve"));
        count_thrust(thruster, number(edge, "time_s"));
        thruster->is_open = json_is_true(json_member(edge, "is_open"));
    }
    for (int i = 0; i < thruster_count; i++) count_thrust(&thrusters[i], filter_time_s);
}

/* The range measures along the line of sight, and the bearing along two axes across it. */
static void take_sensors(Json sensors) {
    const double least_sigma_m = 1e-3;
    double sight[3];
    if (!json_member(sensors, "direction")) return;
    json_vector(json_member(sensors, "direction"), sight);
    double range_m = sqrt(dot(filter.state, filter.state));
    if (json_member(sensors, "range_m"))
        filter_measure(&filter, sight, number(sensors, "range_m"),
                       fmax(least_sigma_m, range_sigma_m + range_fraction * range_m));
    double azimuth = atan2(sight[1], sight[0]), level = hypot(sight[0], sight[1]);
    double across[2][3] = {{-sin(azimuth), cos(azimuth), 0},
                           {-sight[2] * cos(azimuth), -sight[2] * sin(azimuth), level}};
    for (int i = 0; i < 2; i++) filter_measure(&filter, across[i], 0, fmax(least_sigma_m, bearing_rad * range_m));
}

static void navigate(Json cycle) {
    Json usable = json_member(cycle, "usable_valves"); /* only there when a feed has opened or shut */
    filter_coast(&filter, mean_motion_rad_s, number(cycle, "time_s") - filter_time_s, UNMODELLED_M_S2);
    filter_time_s = number(cycle, "time_s");
    take_edges(json_member(cycle, "edges"));
    take_sensors(json_member(cycle, "sensors"));
    for (int i = 0; usable && i < thruster_count; i++) thrusters[i].is_usable = 0;
    for (Json name = json_first(usable); name; name = json_next(name)) thruster_named(name)->is_usable = 1;
}

/* ---- Guidance ---- */

/* CW targeting: the change of velocity after which the inspector coasts to the aim in time_s. */
static void target(const double aim_m[3], double time_s, double delta_v_m_s[3]) {
    double t[6][6], miss_m[3];
    cw_transition(mean_motion_rad_s, time_s, t);
    for (int i = 0; i < 3; i++) miss_m[i] = aim_m[i] - dot(t[i], filter.state) - dot(t[i] + 3, filter.state + 3);
    double determinant = t[0][3] * t[1][4] - t[0][4] * t[1][3];
    delta_v_m_s[0] = (t[1][4] * miss_m[0] - t[0][4] * miss_m[1]) / determinant;
    delta_v_m_s[1] = (t[0][3] * miss_m[1] - t[1][3] * miss_m[0]) / determinant;
    delta_v_m_s[2] = miss_m[2] / t[2][5];
}

static void guide(double delta_v_m_s[3]) {
    const Waypoint *point = waypoints;
    while (point < waypoints + waypoint_count - 1 && point->due_s <= filter_time_s) point++;
    double left_s = point->due_s - filter_time_s;
    if (point->stop) {
        /* Never aiming nearer in time than it takes to brake makes the inspector slow down as it closes in. */
        double speed_m_s = sqrt(dot(filter.state + 3, filter.state + 3));
        left_s = fmax(left_s - SETTLING_S, speed_m_s / thrusters[0].acceleration_m_s2);
    }
    target(point->position_m, fmax(left_s, SHORTEST_AIM_S), delta_v_m_s);
}

/* ---- Control ---- */

static void print_pulses(double delta_v_m_s[3], double start_s) {
    const char *comma = "";
    for (Thruster *thruster = thrusters; thruster < thrusters + thruster_count; thruster++) {
        double wanted_m_s = dot(delta_v_m_s, thruster->direction);
        double on_s = wanted_m_s / thruster->acceleration_m_s2;
        /* A deadband of two of the shortest pulses keeps it from chasing the filter's noise. */
        if (!thruster->is_usable || on_s < 2 * thruster->min_on_s) continue;
        on_s = fmin(on_s, fmin(thruster->max_on_s, fmax(LONGEST_PULSE_S, thruster->min_on_s)));
        printf("%s{\"valve\": %s, \"start_s\": %.6f, \"duration_s\": %.6f}", comma, thruster->name, start_s, on_s);
        comma = ", ";
        busy_until_s = fmax(busy_until_s, start_s + on_s + fmax(0, thruster->min_off_s - (start_s - filter_time_s)));
        /* A second thruster that pushes the same way is left nothing to do. */
        for (int i = 0; i < 3; i++) delta_v_m_s[i] -= wanted_m_s * thruster->direction[i];
    }
}

int main(void) {
    static char line[LINE_BYTES];
    if (!fgets(line, sizeof line, stdin)) fail("no briefing came");
    read_briefing(line);
    while (fgets(line, sizeof line, stdin)) {
        const double *x = filter.state;
        double delta_v_m_s[3] = {0};
        navigate(line);
        /* It decides again only when the filter has seen the last pulses end. */
        if (filter_time_s >= busy_until_s) guide(delta_v_m_s);
        printf("{\"pulses\": [");
        print_pulses(delta_v_m_s, number(line, "earliest_s"));
        printf("], \"position_m\": [%.6f, %.6f, %.6f], \"velocity_m_s\": [%.8f, %.8f, %.8f]}\n",
               x[0], x[1], x[2], x[3], x[4], x[5]);
        fflush(stdout); /* a pipe is buffered, and the rig waits for this line */
    }
    return EXIT_SUCCESS;
}
