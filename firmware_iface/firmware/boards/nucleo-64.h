/* ST's Nucleo-64 with an STM32F401RE, F411RE or F446RE, through the serial port of its own ST-LINK. */
#define BOARD_NAME "flyaround nucleo-64"
#define SERIAL_USART 2

/* The board has no crystal fitted. The ST-LINK drives the chip's clock input with 8 MHz. */
#ifndef CLOCK_IS_DRIVEN
#define CLOCK_IS_DRIVEN 1
#endif

/* The trace output and the LED are wired on the board, and PB11 is missing from the package. */
#define TAKEN_PINS (PIN_BIT(PB3) | PIN_BIT(PA5) | PIN_BIT(PB11))
#define SENSE_STRAP PB15

/* A row for each valve: its drive pin, its sense pin and its feed. */
#define VALVES(ROW)               \
    ROW(PC0, PB0, 12)             \
    ROW(PC1, PB1, 12)             \
    ROW(PC2, PB2, 12)             \
    ROW(PC3, PB14, 12)            \
    ROW(PC4, PA4, 12)             \
    ROW(PC5, PB5, 12)             \
    ROW(PC6, PB6, 13)             \
    ROW(PC7, PB7, 13)             \
    ROW(PC8, PB8, 13)             \
    ROW(PC9, PB9, 13)             \
    ROW(PC10, PB10, 13)           \
    ROW(PC11, PA11, 13)           \
    ROW(PC12, PB12, IS_ISOLATION) \
    ROW(PD2, PB13, IS_ISOLATION)
