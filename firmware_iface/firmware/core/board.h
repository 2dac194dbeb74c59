/* The portable core of a thruster board: protocol versions 1 and 2, as docs/protocol.md gives them.
 *
 * It allocates nothing, and needs no C library but memset and memcpy. To port it:
 *
 *   1. Write the functions of hal.h. Have every valve output low from reset on.
 *   2. Call board_init once with the board's limits and valves, before the interrupts below are enabled.
 *   3. From the timer's interrupt, call board_on_timer.
 *   4. When a sense line changes, call board_sense, at the timer's interrupt priority.
 *   5. In the main loop, call board_receive with the UART's bytes, then board_send_reports.
 *
 * Pulses and the heartbeat watchdog run in the timer's interrupt, so a busy or hung main loop cannot
 * hold a valve open.
 */
#ifndef FLYAROUND_BOARD_H
#define FLYAROUND_BOARD_H

#include "commands.h"
#include "frames.h"

/* The core wakes at least this often, so that it sees every wrap of the counter. */
#define BOARD_LONGEST_SLEEP_US 1000000u
#define BOARD_UNSENT_REPORTS 32u

typedef struct {
    uint64_t edge_time_us, open_total_us;
    uint32_t edge_count;
    uint8_t valve;
} ValveReport;

/* The port allocates it, and touches nothing in it. */
typedef struct {
    Controller controller;
    Deframer deframer;
    uint64_t now_us;
    uint32_t last_counter_us;
    ValveReport latest[MOST_VALVES];
    uint32_t sensed_mask, edge_count;
    ValveReport unsent[BOARD_UNSENT_REPORTS];
    uint8_t first_unsent, unsent_count;
    uint8_t lowest_version, unprompted_version;
    bool owes_status;
} Board;

/* Starts disarmed, and announces the boot with a Status.
 *
 * False if the table of valves is unsound, or needs version 2 on a board that does not speak it. The board
 * then answers, but has no valves, so that it can open none. */
bool board_init(Board *board, const Identity *identity);

void board_on_timer(Board *board);

/* A level that has not changed is ignored. The line must be free of bounce. */
void board_sense(Board *board, uint8_t valve, bool is_open);

void board_receive(Board *board, const uint8_t *bytes, size_t count);

/* Sends what the interrupts have left. If they left too much, the host recovers it with GetValves. */
void board_send_reports(Board *board);

#endif
