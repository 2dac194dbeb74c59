/* The valve outputs and the queue of time-tagged pulses. A pulse holds its place until it ends. */
#ifndef FLYAROUND_PULSES_H
#define FLYAROUND_PULSES_H

#include <stdbool.h>
#include <stdint.h>

#include "valves.h"

#define QUEUE_SIZE 32u

typedef struct {
    uint64_t start_us, end_us;
    uint8_t valve;
    bool has_started;
} Pulse;

typedef struct {
    Pulse queue[QUEUE_SIZE];
    uint8_t count;
    uint32_t driven_mask, ever_shut_mask;
    uint64_t last_shut_us[MOST_VALVES];
} Pulses;

void pulses_set_output(Pulses *pulses, uint32_t valve, bool is_open, uint64_t now_us);

/* Whether the valve would rest for less than min_off_us before or after this pulse. */
bool pulses_overlap(const Pulses *pulses, const Pulse *pulse, uint32_t min_off_us);

/* False if the queue is full. */
bool pulses_add(Pulses *pulses, const Pulse *pulse);

void pulses_shut(Pulses *pulses, uint32_t valve_mask, uint64_t now_us);
void pulses_run(Pulses *pulses, uint64_t now_us);

/* The time of the next edge, or latest_us if that is sooner. */
uint64_t pulses_next_edge_us(const Pulses *pulses, uint64_t latest_us);

#endif
