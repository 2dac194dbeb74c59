#include "board.h"

#include "hal.h"

enum { REPLY_ACK = 0x80, REPLY_IDENTITY, REPLY_STATUS, REPLY_VALVE_REPORT };
#define UNSOLICITED 0u
#define CAPABILITY_SENSED_EDGES 1u
#define CAPABILITY_VERSION_2 2u

/* What a reply takes from the command that it answers. */
typedef struct {
    uint8_t version;
    uint32_t sequence;
} ReplyTo;

static ReplyTo unprompted(const Board *board)
{
    return (ReplyTo){board->unprompted_version, UNSOLICITED};
}

static ReplyTo reply_to(const Board *board, const Frame *command)
{
    const bool is_version_2 = command->version == 2u && controller_speaks(&board->controller, 2u);
    return (ReplyTo){is_version_2 ? 2u : board->lowest_version, command->sequence};
}

/* With the lock held, or from an interrupt. */
static uint64_t read_clock_us(Board *board)
{
    const uint32_t counter_us = hal_counter_us();
    board->now_us += (uint32_t)(counter_us - board->last_counter_us);
    board->last_counter_us = counter_us;
    return board->now_us;
}

static void set_alarm(Board *board)
{
    const uint64_t now_us = board->now_us;
    const uint64_t due_us = controller_deadline_us(&board->controller, now_us + BOARD_LONGEST_SLEEP_US);
    hal_wake_at(board->last_counter_us + (due_us > now_us ? (uint32_t)(due_us - now_us) : 0u));
}

static void send_ack(const Board *board, ReplyTo to, Result result)
{
    Packet packet;
    packet_begin(&packet, to.version, REPLY_ACK, board->controller.session, to.sequence);
    packet_put(&packet, result, 1);
    packet_send(&packet);
}

static void put_text(Packet *packet, const char *text, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        packet_put(packet, (uint8_t)text[i], 1);
    }
}

static void send_identity(const Board *board, ReplyTo to)
{
    const Identity *identity = &board->controller.identity;
    const uint32_t capabilities = (identity->senses_edges ? CAPABILITY_SENSED_EDGES : 0u) |
                                  (identity->speaks_version_2 ? CAPABILITY_VERSION_2 : 0u);
    Packet packet;
    packet_begin(&packet, to.version, REPLY_IDENTITY, board->controller.session, to.sequence);
    packet_put(&packet, identity->boot_count, 4);
    packet_put(&packet, capabilities, 2);
    packet_put(&packet, identity->valves.count, 1);
    packet_put(&packet, QUEUE_SIZE, 1);
    packet_put(&packet, identity->tick_us, 4);
    packet_put(&packet, identity->min_on_us, 4);
    packet_put(&packet, identity->max_on_us, 4);
    packet_put(&packet, identity->max_watchdog_us, 4);
    packet_put(&packet, identity->horizon_us, 4);
    put_text(&packet, identity->name, sizeof identity->name);
    if (to.version == 2u) {
        put_text(&packet, identity->serial_number, sizeof identity->serial_number);
        put_text(&packet, identity->firmware_version, sizeof identity->firmware_version);
        for (size_t valve = 0; valve < MOST_VALVES; valve++) {
            packet_put(&packet, valve < identity->valves.count ? identity->valves.feeds[valve] : NO_FEED, 1);
        }
    }
    packet_send(&packet);
}

static void send_status(Board *board, ReplyTo to)
{
    const Controller *controller = &board->controller;
    const size_t mask_size = to.version == 1u ? 2u : 4u;
    Packet packet;
    packet_begin(&packet, to.version, REPLY_STATUS, controller->session, to.sequence);
    hal_lock();
    packet_put(&packet, read_clock_us(board), 8);
    packet_put(&packet, controller->identity.boot_count, 4);
    packet_put(&packet, controller->state, 1);
    packet_put(&packet, controller->pulses.count, 1);
    packet_put(&packet, controller->pulses.driven_mask, mask_size);
    packet_put(&packet, board->sensed_mask, mask_size);
    packet_put(&packet, board->edge_count, 4);
    hal_unlock();
    packet_put(&packet, board->deframer.malformed, 2);
    packet_put(&packet, board->deframer.bad_checksums, 2);
    packet_put(&packet, board->deframer.oversized, 2);
    packet_send(&packet);
}

static void send_report(const Board *board, ReplyTo to, const ValveReport *report)
{
    Packet packet;
    packet_begin(&packet, to.version, REPLY_VALVE_REPORT, board->controller.session, to.sequence);
    packet_put(&packet, report->valve, 1);
    packet_put(&packet, report->edge_count, 4);
    packet_put(&packet, report->edge_time_us, 8);
    packet_put(&packet, report->open_total_us, 8);
    packet_send(&packet);
}

static void send_all_valves(Board *board, ReplyTo to)
{
    for (size_t valve = 0; valve < board->controller.identity.valves.count; valve++) {
        hal_lock();
        const ValveReport report = board->latest[valve];
        hal_unlock();
        send_report(board, to, &report);
    }
}

static void answer(Board *board, const Frame *frame)
{
    hal_lock();
    const Result result = controller_take(&board->controller, frame, read_clock_us(board));
    set_alarm(board);
    hal_unlock();

    const ReplyTo to = reply_to(board, frame);
    /* Edges go first, so that a Status never counts one that the host has yet to hear. */
    board_send_reports(board);
    if (result == RESULT_OK && frame->type == COMMAND_HELLO) {
        board->unprompted_version = to.version;
        send_identity(board, to);
    } else if (result == RESULT_OK && (frame->type == COMMAND_GET_STATUS || frame->type == COMMAND_HEARTBEAT)) {
        send_status(board, to);
    } else {
        if (result == RESULT_OK && frame->type == COMMAND_GET_VALVES) {
            send_all_valves(board, to);
        }
        send_ack(board, to, result);
    }
}

bool board_init(Board *board, const Identity *identity)
{
    *board = (Board){.controller.identity = *identity, .last_counter_us = hal_counter_us()};
    ValveTable *valves = &board->controller.identity.valves;
    if (valves->count == 0u) {
        *valves = VERSION_1_VALVES;
    }
    const bool is_usable = valves_are_sound(valves) && (identity->speaks_version_2 || valves_fit_version_1(valves));
    if (!is_usable) {
        valves->count = 0;
    }
    board->lowest_version = board->unprompted_version = valves_fit_version_1(valves) ? 1u : 2u;
    for (uint8_t valve = 0; valve < valves->count; valve++) {
        board->latest[valve].valve = valve;
    }
    set_alarm(board);
    send_status(board, unprompted(board));
    return is_usable;
}

void board_on_timer(Board *board)
{
    board->owes_status |= controller_run(&board->controller, read_clock_us(board));
    set_alarm(board);
}

void board_sense(Board *board, uint8_t valve, bool is_open)
{
    if (valve >= board->controller.identity.valves.count || (board->sensed_mask >> valve & 1u) == is_open) {
        return;
    }
    ValveReport *report = &board->latest[valve];
    const uint64_t now_us = read_clock_us(board);
    report->open_total_us += is_open ? 0u : now_us - report->edge_time_us;
    report->edge_time_us = now_us;
    report->edge_count++;
    board->sensed_mask ^= 1u << valve;
    board->edge_count++;
    if (board->unsent_count < BOARD_UNSENT_REPORTS) {
        board->unsent[(size_t)(board->first_unsent + board->unsent_count++) % BOARD_UNSENT_REPORTS] = *report;
    }
}

void board_receive(Board *board, const uint8_t *bytes, size_t count)
{
    Frame frame;
    for (size_t i = 0; i < count; i++) {
        /* Answering a reply would never end on a line that echoes. */
        if (deframer_feed(&board->deframer, bytes[i], &frame) && frame.type < REPLY_ACK) {
            answer(board, &frame);
        }
    }
}

static bool take_unsent(Board *board, ValveReport *report)
{
    hal_lock();
    const bool has_one = board->unsent_count > 0u;
    if (has_one) {
        *report = board->unsent[board->first_unsent];
        board->first_unsent = (uint8_t)((board->first_unsent + 1u) % BOARD_UNSENT_REPORTS);
        board->unsent_count--;
    }
    hal_unlock();
    return has_one;
}

void board_send_reports(Board *board)
{
    ValveReport report;
    /* Bounded, so that a chattering sense line cannot keep commands from being read. */
    for (size_t sent = 0; sent < BOARD_UNSENT_REPORTS && take_unsent(board, &report); sent++) {
        send_report(board, unprompted(board), &report);
    }
    hal_lock();
    const bool owes_status = board->owes_status;
    board->owes_status = false;
    hal_unlock();
    if (owes_status) {
        send_status(board, unprompted(board));
    }
}
