/* Runs the firmware's core on the host, with simulated time.
 *
 * Arguments: the counter's first value, and the tick. Input lines: "wait US", "stall US" (no interrupts
 * meanwhile), "receive HEX", "sense VALVE LEVEL". Output lines: "US write HEX", "US drive VALVE LEVEL".
 */
#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"
#include "hal.h"

static Board board;
static uint64_t now_us, wake_us;
static uint32_t first_count;
static bool is_locked;

uint32_t hal_counter_us(void)
{
    return first_count + (uint32_t)now_us;
}

void hal_wake_at(uint32_t counter_us)
{
    const uint32_t ahead_us = counter_us - hal_counter_us();
    assert(ahead_us <= BOARD_LONGEST_SLEEP_US);
    wake_us = now_us + ahead_us;
}

void hal_drive(uint8_t valve, bool is_open)
{
    printf("%" PRIu64 " drive %d %d\n", now_us, valve, is_open);
}

void hal_write(const uint8_t *bytes, size_t count)
{
    assert(!is_locked);
    printf("%" PRIu64 " write ", now_us);
    for (size_t i = 0; i < count; i++) {
        printf("%02x", bytes[i]);
    }
    puts("");
}

void hal_lock(void)
{
    assert(!is_locked);
    is_locked = true;
}

void hal_unlock(void)
{
    assert(is_locked);
    is_locked = false;
}

static void wait_until(uint64_t end_us)
{
    while (wake_us <= end_us) {
        now_us = wake_us > now_us ? wake_us : now_us;
        board_on_timer(&board);
        board_send_reports(&board);
    }
    now_us = end_us;
}

int main(int count, char **arguments)
{
    static char line[8192];
    assert(count == 3);
    first_count = (uint32_t)strtoul(arguments[1], NULL, 10);
    const uint32_t tick_us = (uint32_t)strtoul(arguments[2], NULL, 10);
    board_init(&board, &(Identity){1, true, tick_us, 10000, UINT32_MAX, 10000000, 60000000, "example"});
    while (fgets(line, sizeof line, stdin)) {
        uint64_t duration_us;
        uint8_t byte, level;
        if (sscanf(line, "wait %" SCNu64, &duration_us) == 1) {
            wait_until(now_us + duration_us);
        } else if (sscanf(line, "stall %" SCNu64, &duration_us) == 1) {
            now_us += duration_us;
            wait_until(now_us);
        } else if (sscanf(line, "sense %" SCNu8 " %" SCNu8, &byte, &level) == 2) {
            board_sense(&board, byte, level);
        } else {
            for (const char *hex = line + strlen("receive "); sscanf(hex, "%2" SCNx8, &byte) == 1; hex += 2) {
                board_receive(&board, &byte, 1);
            }
        }
        board_send_reports(&board);
    }
    return 0;
}
