#include "pulses.h"

#include "hal.h"

void pulses_set_output(Pulses *pulses, uint32_t valve, bool is_open, uint64_t now_us)
{
    const uint32_t bit = 1u << valve;
    if (((pulses->driven_mask & bit) != 0u) == is_open) {
        return;
    }
    pulses->driven_mask ^= bit;
    hal_drive((uint8_t)valve, is_open);
    if (!is_open) {
        pulses->ever_shut_mask |= bit;
        pulses->last_shut_us[valve] = now_us;
    }
}

static void set_outputs(Pulses *pulses, uint32_t valve_mask, bool is_open, uint64_t now_us)
{
    for (uint32_t valve = 0; valve < MOST_VALVES; valve++) {
        if (valve_mask >> valve & 1u) {
            pulses_set_output(pulses, valve, is_open, now_us);
        }
    }
}

bool pulses_overlap(const Pulses *pulses, const Pulse *pulse, uint32_t min_off_us)
{
    if ((pulses->ever_shut_mask >> pulse->valve & 1u) &&
        pulse->start_us < pulses->last_shut_us[pulse->valve] + min_off_us) {
        return true;
    }
    for (uint8_t i = 0; i < pulses->count; i++) {
        const Pulse *other = &pulses->queue[i];
        if (other->valve == pulse->valve && pulse->start_us < other->end_us + min_off_us &&
            other->start_us < pulse->end_us + min_off_us) {
            return true;
        }
    }
    return false;
}

bool pulses_add(Pulses *pulses, const Pulse *pulse)
{
    if (pulses->count >= QUEUE_SIZE) {
        return false;
    }
    pulses->queue[pulses->count++] = *pulse;
    return true;
}

void pulses_shut(Pulses *pulses, uint32_t valve_mask, uint64_t now_us)
{
    set_outputs(pulses, valve_mask, false, now_us);
    for (uint8_t i = pulses->count; i-- > 0u;) {
        if (valve_mask >> pulses->queue[i].valve & 1u) {
            pulses->queue[i] = pulses->queue[--pulses->count];
        }
    }
}

static bool is_next_of_its_valve(const Pulses *pulses, const Pulse *pulse)
{
    for (uint8_t i = 0; i < pulses->count; i++) {
        if (pulses->queue[i].valve == pulse->valve && pulses->queue[i].start_us < pulse->start_us) {
            return false;
        }
    }
    return true;
}

/* A late call shortens a pulse: its end stays where it was commanded. */
void pulses_run(Pulses *pulses, uint64_t now_us)
{
    uint32_t ending = 0, starting = 0;
    for (uint8_t i = pulses->count; i-- > 0u;) {
        Pulse *pulse = &pulses->queue[i];
        if (pulse->has_started && pulse->end_us <= now_us) {
            ending |= 1u << pulse->valve;
            *pulse = pulses->queue[--pulses->count];
        }
    }
    for (uint8_t i = 0; i < pulses->count; i++) {
        Pulse *pulse = &pulses->queue[i];
        if (!pulse->has_started && pulse->start_us <= now_us && is_next_of_its_valve(pulses, pulse)) {
            pulse->has_started = true;
            starting |= 1u << pulse->valve;
        }
    }
    set_outputs(pulses, ending, false, now_us);
    set_outputs(pulses, starting, true, now_us);
}

uint64_t pulses_next_edge_us(const Pulses *pulses, uint64_t latest_us)
{
    for (uint8_t i = 0; i < pulses->count; i++) {
        const Pulse *pulse = &pulses->queue[i];
        const uint64_t edge_us = pulse->has_started ? pulse->end_us : pulse->start_us;
        latest_us = edge_us < latest_us ? edge_us : latest_us;
    }
    return latest_us;
}
