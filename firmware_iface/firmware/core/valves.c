#include "valves.h"

const ValveTable VERSION_1_VALVES = {
    14, {12, 12, 12, 12, 12, 12, 13, 13, 13, 13, 13, 13, IS_ISOLATION, IS_ISOLATION}};

bool valves_are_sound(const ValveTable *valves)
{
    if (valves->count > MOST_VALVES) {
        return false;
    }
    bool has_thruster = false;
    for (uint32_t valve = 0; valve < valves->count; valve++) {
        const uint32_t feed = valves->feeds[valve];
        if (feed < IS_ISOLATION && (feed >= valves->count || valves->feeds[feed] != IS_ISOLATION)) {
            return false;
        }
        has_thruster |= feed != IS_ISOLATION;
    }
    return has_thruster;
}

bool valves_fit_version_1(const ValveTable *valves)
{
    if (valves->count > VERSION_1_VALVES.count) {
        return false;
    }
    for (uint32_t valve = 0; valve < valves->count; valve++) {
        const uint32_t feed = VERSION_1_VALVES.feeds[valve];
        const bool is_cut_off = feed != IS_ISOLATION && feed >= valves->count;
        if (valves->feeds[valve] != (is_cut_off ? NO_FEED : feed)) {
            return false;
        }
    }
    return true;
}

uint32_t valves_with_feed(const ValveTable *valves, uint32_t feed)
{
    uint32_t mask = 0;
    for (uint32_t valve = 0; valve < valves->count; valve++) {
        mask |= (uint32_t)(valves->feeds[valve] == feed) << valve;
    }
    return mask;
}

uint32_t valves_isolation_of_branch(const ValveTable *valves, uint32_t branch)
{
    for (uint32_t valve = 0; valve < valves->count; valve++) {
        if (valves->feeds[valve] == IS_ISOLATION && branch-- == 0u) {
            return valve;
        }
    }
    return NO_FEED;
}
