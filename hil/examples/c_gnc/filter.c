#include "filter.h"

#include <math.h>
#include <string.h>

void cw_transition(double n, double time_s, double transition[6][6]) {
    const double angle = n * time_s, s = sin(angle), c = cos(angle);
    const double rows[6][6] = {
        {4 - 3 * c, 0, 0, s / n, 2 * (1 - c) / n, 0},
        {6 * (s - angle), 1, 0, -2 * (1 - c) / n, (4 * s - 3 * angle) / n, 0},
        {0, 0, c, 0, 0, s / n},
        {3 * n * s, 0, 0, c, 2 * s, 0},
        {-6 * n * (1 - c), 0, 0, -2 * s, 4 * c - 3, 0},
        {0, 0, -n * s, 0, 0, c},
    };
    memcpy(transition, rows, sizeof rows);
}

void filter_coast(Filter *filter, double n, double time_s, double disturbance_m_s2) {
    double transition[6][6], product[6][6] = {{0}};
    Filter next = {{0}, {{0}}};
    cw_transition(n, time_s, transition);
    for (int i = 0; i < 6; i++)
        for (int k = 0; k < 6; k++) {
            next.state[i] += transition[i][k] * filter->state[k];
            for (int j = 0; j < 6; j++) product[i][j] += transition[i][k] * filter->covariance[k][j];
        }
    for (int i = 0; i < 6; i++)
        for (int j = 0; j < 6; j++)
            for (int k = 0; k < 6; k++) next.covariance[i][j] += product[i][k] * transition[j][k];
    /* The disturbance is taken as white noise, with this size over one second. */
    for (int i = 3; i < 6; i++) next.covariance[i][i] += disturbance_m_s2 * disturbance_m_s2 * time_s;
    *filter = next;
}

void filter_push(Filter *filter, const double delta_v_m_s[3], double age_s, double sigma_m_s) {
    for (int i = 0; i < 3; i++) {
        filter->state[i] += delta_v_m_s[i] * age_s;
        filter->state[3 + i] += delta_v_m_s[i];
        filter->covariance[3 + i][3 + i] += sigma_m_s * sigma_m_s;
    }
}

void filter_measure(Filter *filter, const double along[3], double measured_m, double sigma_m) {
    double cross[6] = {0}, variance_m2 = sigma_m * sigma_m, residual_m = measured_m;
    for (int k = 0; k < 3; k++) {
        residual_m -= along[k] * filter->state[k];
        for (int i = 0; i < 6; i++) cross[i] += filter->covariance[i][k] * along[k];
    }
    for (int k = 0; k < 3; k++) variance_m2 += along[k] * cross[k];
    for (int i = 0; i < 6; i++) {
        filter->state[i] += cross[i] / variance_m2 * residual_m;
        for (int j = 0; j < 6; j++) filter->covariance[i][j] -= cross[i] * cross[j] / variance_m2;
    }
}
