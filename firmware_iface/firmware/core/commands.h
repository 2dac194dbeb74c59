/* What each command does, and the rules that keep one from running twice. It sends nothing. */
#ifndef FLYAROUND_COMMANDS_H
#define FLYAROUND_COMMANDS_H

#include "frames.h"
#include "pulses.h"

#define REMEMBERED_RESULTS 32u

enum {
    COMMAND_HELLO = 0x01,
    COMMAND_GET_STATUS,
    COMMAND_GET_VALVES,
    COMMAND_DISARM,
    COMMAND_CLOSE_ALL,
    COMMAND_HEARTBEAT = 0x10,
    COMMAND_ARM,
    COMMAND_FIRE,
    COMMAND_CANCEL,
    COMMAND_SET_ISOLATION,
};

typedef enum {
    RESULT_OK,
    RESULT_BAD_VERSION,
    RESULT_UNKNOWN_COMMAND,
    RESULT_BAD_LENGTH,
    RESULT_WRONG_SESSION,
    RESULT_SUPERSEDED,
    RESULT_FORGOTTEN,
    RESULT_BAD_ARGUMENT,
    RESULT_DISARMED,
    RESULT_ALREADY_ARMED,
    RESULT_ISOLATED,
    RESULT_TOO_SHORT,
    RESULT_TOO_LONG,
    RESULT_OFF_TICK,
    RESULT_LATE,
    RESULT_TOO_FAR_AHEAD,
    RESULT_OVERLAP,
    RESULT_QUEUE_FULL,
} Result;

typedef enum { STATE_BOOTED, STATE_ARMED, STATE_DISARMED, STATE_WATCHDOG } State;

/* What the board says of itself in its answer to Hello. Arm may only narrow these limits. */
typedef struct {
    uint32_t boot_count;
    bool senses_edges;
    uint32_t tick_us; /* at least 1 */
    uint32_t min_on_us, max_on_us, max_watchdog_us, horizon_us;
    char name[24];
    ValveTable valves;     /* with a count of 0, the board has VERSION_1_VALVES */
    bool speaks_version_2; /* as well as version 1. Only version 2 sends the two texts below */
    char serial_number[32], firmware_version[16];
} Identity;

typedef struct {
    uint32_t min_on_us, max_on_us, min_off_us, watchdog_us;
} Limits;

typedef struct {
    Identity identity;
    State state;
    Limits limits;
    uint64_t fed_us;
    Pulses pulses;
    uint32_t session, newest_sequence, forgotten_sequence;
    struct {
        uint32_t sequence;
        Result result;
    } results[REMEMBERED_RESULTS];
    uint8_t result_count, next_result;
} Controller;

bool controller_speaks(const Controller *controller, uint8_t version);

Result controller_take(Controller *controller, const Frame *command, uint64_t now_us);

/* Runs the watchdog and the pulses. True if the watchdog has just bitten. */
bool controller_run(Controller *controller, uint64_t now_us);

/* When controller_run is next due, or latest_us if that is sooner. */
uint64_t controller_deadline_us(const Controller *controller, uint64_t latest_us);

#endif
