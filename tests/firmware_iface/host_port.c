/* Runs the firmware's core on the host, with simulated time.
 *
 * Arguments: the counter's first value, and the tick. Input lines: "wait US", "stall US" (no interrupts
 * meanwhile, and then one), "receive HEX", "sense VALVE LEVEL", "boot COUNT TICK_US MAX_ON_US" (time starts
 * again), "fit SPEAKS_VERSION_2 COUNT FEEDS_HEX" (for the boots that follow), "sync".
 * Output lines: "US write HEX", "US drive VALVE LEVEL", and for "sync", "wake US".
 */
#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"
#include "hal.h"

#define MOST_TIMER_CALLS_AT_ONE_TIME 1000u

static Board board;
static uint64_t now_us, wake_us;
static uint32_t first_count;
static bool is_locked, speaks_version_2;
static ValveTable valves;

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
    for (unsigned calls = 0; wake_us <= end_us; calls++) {
        calls = wake_us > now_us ? 0u : calls;
        assert(calls < MOST_TIMER_CALLS_AT_ONE_TIME);
        now_us = wake_us > now_us ? wake_us : now_us;
        board_on_timer(&board);
        board_send_reports(&board);
    }
    now_us = end_us;
}

static void boot(uint32_t boot_count, uint32_t tick_us, uint32_t max_on_us)
{
    now_us = 0;
    const Identity identity = {
        boot_count, true, tick_us, 10000, max_on_us, 10000000, 60000000, "example",
        valves, speaks_version_2, "SN-0042", "1.2.3",
    };
    if (!board_init(&board, &identity)) {
        puts("0 refused");
    }
}

static void fit(const char *arguments)
{
    int speaks, used;
    /* Entries past the count mean nothing, so they get a value that would mislead. */
    memset(valves.feeds, IS_ISOLATION, sizeof valves.feeds);
    const int count = sscanf(arguments, "%d %" SCNu8 " %n", &speaks, &valves.count, &used);
    assert(count == 2);
    speaks_version_2 = speaks;
    for (size_t valve = 0; valve < valves.count && valve < MOST_VALVES; valve++) {
        sscanf(arguments + used + 2u * valve, "%2" SCNx8, &valves.feeds[valve]);
    }
}

int main(int count, char **arguments)
{
    static char line[8192];
    assert(count == 3);
    first_count = (uint32_t)strtoul(arguments[1], NULL, 10);
    boot(1, (uint32_t)strtoul(arguments[2], NULL, 10), UINT32_MAX);
    while (fgets(line, sizeof line, stdin)) {
        uint64_t duration_us;
        uint32_t boot_count, tick_us, max_on_us;
        uint8_t byte, level;
        if (sscanf(line, "wait %" SCNu64, &duration_us) == 1) {
            wait_until(now_us + duration_us);
        } else if (sscanf(line, "stall %" SCNu64, &duration_us) == 1) {
            now_us += duration_us;
            wake_us = now_us;
            wait_until(now_us);
        } else if (sscanf(line, "boot %" SCNu32 " %" SCNu32 " %" SCNu32, &boot_count, &tick_us, &max_on_us) == 3) {
            boot(boot_count, tick_us, max_on_us);
        } else if (strncmp(line, "fit ", strlen("fit ")) == 0) {
            fit(line + strlen("fit "));
        } else if (strcmp(line, "sync\n") == 0) {
            printf("wake %" PRIu64 "\n", wake_us);
            fflush(stdout);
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
