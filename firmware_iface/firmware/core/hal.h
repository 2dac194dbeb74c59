/* The six functions that a port gives the core. */
#ifndef FLYAROUND_HAL_H
#define FLYAROUND_HAL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A free-running microsecond counter. It may start anywhere, and wraps after 2^32. */
uint32_t hal_counter_us(void);

/* Have board_on_timer called when the counter reaches this value, or at once if it has just passed it.
 * It replaces the last request, and is never more than BOARD_LONGEST_SLEEP_US ahead. */
void hal_wake_at(uint32_t counter_us);

/* Switch a valve's output. A port without sense lines calls board_sense from here. */
void hal_drive(uint8_t valve, bool is_open);

/* Send one frame. Called from the main loop only. Drop the frame rather than wait for long. */
void hal_write(const uint8_t *bytes, size_t count);

/* Hold off, and let in again, the interrupts that call board_on_timer and board_sense. Never nested. */
void hal_lock(void);
void hal_unlock(void);

#endif
