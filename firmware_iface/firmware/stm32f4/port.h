/* What the files of the STM32F4 port share. docs/firmware.md has the pins. */
#ifndef FLYAROUND_PORT_H
#define FLYAROUND_PORT_H

#include "board.h"
#include "hal.h"
#include "registers.h"
#include "settings.h"

/* The UART's interrupt has priority 0, so it comes through while the core is locked. */
#define CORE_PRIORITY 0x40u

typedef struct {
    uint32_t core_hz, timer_hz, apb1_hz;
    bool is_emulated, is_internal;
} Clocks;

Clocks clocks_start(void);

void pins_start(void);
void pins_shut_all(void);
void pins_drive(uint8_t valve, bool is_open);
void pins_give_to_usart(Pin pin, uint32_t pull);
bool pins_have_sense_lines(void);
bool pins_sense(uint8_t valve);
void pins_watch_sense_lines(void);

void uart_start(const Clocks *clocks);
bool uart_read(uint8_t *byte);
bool uart_has_input(void);

void on_reset(void);
void on_uart(void);
void on_timer(void);
void on_tick(void);
void on_sense_edge(void);
int main(void);

#endif
