/* What the files of the STM32F4 port share. docs/hardware.md has the pins. */
#ifndef FLYAROUND_PORT_H
#define FLYAROUND_PORT_H

#include "board.h"
#include "hal.h"
#include "registers.h"

/* Set these for your board with -D. */
#ifndef CRYSTAL_HZ
#define CRYSTAL_HZ 8000000u /* a multiple of 1 MHz */
#endif
#ifndef BAUD
#define BAUD 115200u
#endif
#ifndef MIN_ON_US
#define MIN_ON_US 10000u
#endif
#ifndef MAX_ON_US
#define MAX_ON_US UINT32_MAX
#endif

/* Valve n is driven by pin n of one port, and sensed on pin n of another. */
#define DRIVE_PORT GPIOC
#define SENSE_PORT GPIOB
#define SENSE_STRAP_PIN 15u

/* The UART's interrupt has priority 0, so it comes through while the core is locked. */
#define CORE_PRIORITY 0x40u

typedef struct {
    uint32_t core_hz, timer_hz;
    bool is_emulated;
} Clocks;

Clocks clocks_start(void);

void uart_start(uint32_t bus_hz);
bool uart_read(uint8_t *byte);
bool uart_has_input(void);

void on_reset(void);
void on_uart(void);
void on_timer(void);
void on_tick(void);
void on_sense_edge(void);
int main(void);

#endif
