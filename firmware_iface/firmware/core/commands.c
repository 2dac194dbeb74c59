#include "commands.h"

#define NO_SESSION 0u
#define NO_SUCH_COMMAND SIZE_MAX

static size_t payload_size_of(const Frame *command)
{
    switch (command->type) {
    case COMMAND_HELLO:
    case COMMAND_GET_STATUS:
    case COMMAND_GET_VALVES:
    case COMMAND_DISARM:
    case COMMAND_CLOSE_ALL:
    case COMMAND_HEARTBEAT:
        return 0;
    case COMMAND_ARM:
        return 16;
    case COMMAND_FIRE:
        return 13;
    case COMMAND_CANCEL:
        return command->version == 1u ? 2 : 4;
    case COMMAND_SET_ISOLATION:
        return 2;
    default:
        return NO_SUCH_COMMAND;
    }
}

static uint32_t u32_at(const Frame *command, size_t offset)
{
    return (uint32_t)frame_read(&command->payload[offset], 4);
}

static void disarm(Controller *self, State state, uint64_t now_us)
{
    self->state = state;
    pulses_shut(&self->pulses, EVERY_VALVE_MASK, now_us);
}

static void open_session(Controller *self, uint64_t now_us)
{
    if (self->session != NO_SESSION && self->newest_sequence == 0u) {
        return; /* a retried hello must not undo the answer to the first */
    }
    if (self->state == STATE_ARMED) {
        disarm(self, STATE_DISARMED, now_us);
    }
    Packet salt;
    salt.count = 0;
    packet_put(&salt, self->identity.boot_count, 4);
    packet_put(&salt, self->session, 4);
    packet_put(&salt, now_us, 8);
    const uint32_t session = frame_crc32(salt.bytes, salt.count);
    self->session = session == NO_SESSION ? 1u : session;
    self->newest_sequence = self->forgotten_sequence = 0;
    self->result_count = self->next_result = 0;
}

static Result arm(Controller *self, const Frame *command, uint64_t now_us)
{
    const Identity *board = &self->identity;
    const Limits limits = {u32_at(command, 0), u32_at(command, 4), u32_at(command, 8), u32_at(command, 12)};
    if (self->state == STATE_ARMED) {
        return RESULT_ALREADY_ARMED;
    }
    if (limits.min_on_us < board->min_on_us || limits.min_on_us > limits.max_on_us ||
        limits.max_on_us > board->max_on_us || limits.min_off_us == 0u || limits.watchdog_us == 0u ||
        limits.watchdog_us > board->max_watchdog_us) {
        return RESULT_BAD_ARGUMENT;
    }
    self->state = STATE_ARMED;
    self->limits = limits;
    self->fed_us = now_us;
    return RESULT_OK;
}

static Result fire(Controller *self, const Frame *command, uint64_t now_us)
{
    const uint8_t valve = command->payload[0];
    const uint64_t start_us = frame_read(&command->payload[1], 8);
    const uint32_t duration_us = u32_at(command, 9), tick_us = self->identity.tick_us;
    const ValveTable *valves = &self->identity.valves;
    if (valve >= valves->count || valves->feeds[valve] == IS_ISOLATION) {
        return RESULT_BAD_ARGUMENT;
    }
    if (self->state != STATE_ARMED) {
        return RESULT_DISARMED;
    }
    const uint32_t feed = valves->feeds[valve];
    if (feed != NO_FEED && !(self->pulses.driven_mask >> feed & 1u)) {
        return RESULT_ISOLATED;
    }
    if (duration_us < self->limits.min_on_us) {
        return RESULT_TOO_SHORT;
    }
    if (duration_us > self->limits.max_on_us) {
        return RESULT_TOO_LONG;
    }
    if (start_us % tick_us != 0u || duration_us % tick_us != 0u) {
        return RESULT_OFF_TICK;
    }
    if (start_us <= now_us) {
        return RESULT_LATE;
    }
    if (start_us - now_us > self->identity.horizon_us) {
        return RESULT_TOO_FAR_AHEAD;
    }
    const Pulse pulse = {.start_us = start_us, .end_us = start_us + duration_us, .valve = valve};
    if (pulses_overlap(&self->pulses, &pulse, self->limits.min_off_us)) {
        return RESULT_OVERLAP;
    }
    return pulses_add(&self->pulses, &pulse) ? RESULT_OK : RESULT_QUEUE_FULL;
}

static Result set_isolation(Controller *self, uint8_t branch, uint8_t is_open, uint64_t now_us)
{
    const uint32_t valve = valves_isolation_of_branch(&self->identity.valves, branch);
    if (valve == NO_FEED || is_open > 1u) {
        return RESULT_BAD_ARGUMENT;
    }
    if (!is_open) {
        const uint32_t thrusters = valves_with_feed(&self->identity.valves, valve);
        pulses_shut(&self->pulses, thrusters | 1u << valve, now_us);
    } else if (self->state == STATE_ARMED) {
        pulses_set_output(&self->pulses, valve, true, now_us);
    } else {
        return RESULT_DISARMED;
    }
    return RESULT_OK;
}

static Result cancel(Controller *self, const Frame *command, uint64_t now_us)
{
    const uint32_t named = (uint32_t)frame_read(command->payload, command->payload_size);
    pulses_shut(&self->pulses, named & ~valves_with_feed(&self->identity.valves, IS_ISOLATION), now_us);
    return RESULT_OK;
}

static Result execute(Controller *self, const Frame *command, uint64_t now_us)
{
    const uint8_t *payload = command->payload;
    switch (command->type) {
    case COMMAND_ARM:
        return arm(self, command, now_us);
    case COMMAND_FIRE:
        return fire(self, command, now_us);
    case COMMAND_SET_ISOLATION:
        return set_isolation(self, payload[0], payload[1], now_us);
    case COMMAND_CANCEL:
        return cancel(self, command, now_us);
    case COMMAND_CLOSE_ALL:
        pulses_shut(&self->pulses, EVERY_VALVE_MASK, now_us);
        return RESULT_OK;
    default:
        disarm(self, STATE_DISARMED, now_us);
        return RESULT_OK;
    }
}

static Result execute_once(Controller *self, const Frame *command, uint64_t now_us)
{
    const uint32_t sequence = command->sequence;
    for (size_t i = 0; i < self->result_count; i++) {
        if (self->results[i].sequence == sequence) {
            return self->results[i].result;
        }
    }
    /* A command that only shuts valves is safe to run out of order. */
    const bool may_open = command->type == COMMAND_ARM || command->type == COMMAND_FIRE ||
                          (command->type == COMMAND_SET_ISOLATION && command->payload[1] != 0u);
    if (sequence > self->newest_sequence) {
        self->newest_sequence = sequence;
    } else if (may_open) {
        return sequence <= self->forgotten_sequence ? RESULT_FORGOTTEN : RESULT_SUPERSEDED;
    }
    const uint8_t slot = self->next_result;
    if (self->result_count < REMEMBERED_RESULTS) {
        self->result_count++;
    } else if (self->results[slot].sequence > self->forgotten_sequence) {
        self->forgotten_sequence = self->results[slot].sequence;
    }
    self->next_result = (uint8_t)((slot + 1u) % REMEMBERED_RESULTS);
    self->results[slot].sequence = sequence;
    self->results[slot].result = execute(self, command, now_us);
    return self->results[slot].result;
}

bool controller_speaks(const Controller *self, uint8_t version)
{
    return version == 1u || (version == 2u && self->identity.speaks_version_2);
}

Result controller_take(Controller *self, const Frame *command, uint64_t now_us)
{
    const uint8_t type = command->type;
    if (!controller_speaks(self, command->version)) {
        return RESULT_BAD_VERSION;
    }
    if (command->payload_size != payload_size_of(command)) {
        return payload_size_of(command) == NO_SUCH_COMMAND ? RESULT_UNKNOWN_COMMAND : RESULT_BAD_LENGTH;
    }
    if (type == COMMAND_HELLO) {
        open_session(self, now_us);
        return RESULT_OK;
    }
    if (type == COMMAND_GET_STATUS || type == COMMAND_GET_VALVES) {
        return RESULT_OK;
    }
    if (command->session != self->session || self->session == NO_SESSION) {
        if (type != COMMAND_DISARM && type != COMMAND_CLOSE_ALL) {
            return RESULT_WRONG_SESSION;
        }
        disarm(self, STATE_DISARMED, now_us);
        self->session = NO_SESSION;
        return RESULT_OK;
    }
    if (type != COMMAND_HEARTBEAT) {
        return execute_once(self, command, now_us);
    }
    if (command->sequence > self->newest_sequence) {
        self->newest_sequence = command->sequence;
        self->fed_us = now_us;
    }
    return RESULT_OK;
}

bool controller_run(Controller *self, uint64_t now_us)
{
    const bool bites = self->state == STATE_ARMED && now_us >= self->fed_us + self->limits.watchdog_us;
    if (bites) {
        disarm(self, STATE_WATCHDOG, now_us);
    }
    pulses_run(&self->pulses, now_us);
    return bites;
}

uint64_t controller_deadline_us(const Controller *self, uint64_t latest_us)
{
    const uint64_t bites_us = self->fed_us + self->limits.watchdog_us;
    if (self->state == STATE_ARMED && bites_us < latest_us) {
        latest_us = bites_us;
    }
    return pulses_next_edge_us(&self->pulses, latest_us);
}
