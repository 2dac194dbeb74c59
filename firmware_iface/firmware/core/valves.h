/* Which valves a board has, and which isolation valve feeds each thruster valve. */
#ifndef FLYAROUND_VALVES_H
#define FLYAROUND_VALVES_H

#include <stdbool.h>
#include <stdint.h>

#define MOST_VALVES 32u
#define EVERY_VALVE_MASK UINT32_MAX
/* The entries of a table that are not the number of an isolation valve. */
#define IS_ISOLATION 254u
#define NO_FEED 255u

typedef struct {
    uint8_t count;
    uint8_t feeds[MOST_VALVES]; /* for each valve: its isolation valve, NO_FEED or IS_ISOLATION */
} ValveTable;

/* The fourteen valves of protocol version 1. */
extern const ValveTable VERSION_1_VALVES;

/* Whether it has at most MOST_VALVES, a thruster valve among them, and only isolation valves as feeds. */
bool valves_are_sound(const ValveTable *valves);

/* Whether they are the first valves of version 1. */
bool valves_fit_version_1(const ValveTable *valves);

/* The valves that have this entry, with a bit for each. */
uint32_t valves_with_feed(const ValveTable *valves, uint32_t feed);

/* The number of a branch's isolation valve, or NO_FEED if there is no such branch. */
uint32_t valves_isolation_of_branch(const ValveTable *valves, uint32_t branch);

#endif
