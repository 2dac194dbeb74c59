/* A Kalman filter of relative motion, on the Clohessy-Wiltshire (CW) equations.
 * The state is the position in m and the velocity in m/s: x radial, y along-track, z normal. */
#ifndef FILTER_H
#define FILTER_H

typedef struct {
    double state[6];
    double covariance[6][6];
} Filter;

/* The matrix that takes a state forward by time_s, on an orbit of mean motion n in rad/s. */
void cw_transition(double n, double time_s, double transition[6][6]);

void filter_coast(Filter *filter, double n, double time_s, double disturbance_m_s2);
/* Adds an impulse that was given age_s ago, and is known to sigma_m_s on each axis. */
void filter_push(Filter *filter, const double delta_v_m_s[3], double age_s, double sigma_m_s);
/* Takes in a measurement of the position along one unit vector. */
void filter_measure(Filter *filter, const double along[3], double measured_m, double sigma_m);

#endif
