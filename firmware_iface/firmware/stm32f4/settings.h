/* The pin table and the settings of this build, and the checks that refuse a harmful one. */
#ifndef FLYAROUND_SETTINGS_H
#define FLYAROUND_SETTINGS_H

#include "valves.h"

#define PINS_OF(p) \
    p##0, p##1, p##2, p##3, p##4, p##5, p##6, p##7, p##8, p##9, p##10, p##11, p##12, p##13, p##14, p##15
typedef enum { PINS_OF(PA), PINS_OF(PB), PINS_OF(PC), PINS_OF(PD), NO_PIN } Pin;
#define PORT_COUNT 4u
#define PIN_BIT(pin) ((uint64_t)((pin) != NO_PIN) << (pin) % 64)

/* build.py names the table. A build of your own that names none keeps the pins of release 0.1. */
#ifdef PIN_TABLE
#include PIN_TABLE
#else
#include "../boards/custom-f405.h"
#endif

/* Set these in the table, or with -D. */
#ifndef CRYSTAL_HZ
#define CRYSTAL_HZ 8000000u
#endif
#ifndef CLOCK_IS_DRIVEN
#define CLOCK_IS_DRIVEN 0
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
#ifndef SENSE_STRAP
#define SENSE_STRAP NO_PIN
#endif
#ifndef TAKEN_PINS
#define TAKEN_PINS 0u
#endif
#ifndef PC13_IS_BUFFERED
#define PC13_IS_BUFFERED 0
#endif

#define FIRMWARE_VERSION "2.0.0"
#define PLL_HZ 84000000u

#if SERIAL_USART == 1
#define TRANSMIT_PIN PA9
#define RECEIVE_PIN PA10
#elif SERIAL_USART == 2
#define TRANSMIT_PIN PA2
#define RECEIVE_PIN PA3
#else
#error "SERIAL_USART must be 1 (PA9 and PA10) or 2 (PA2 and PA3)"
#endif

/* Each of these turns a row of the table into a term. Bits that add up to their union are all different. */
#define COUNT_ROW(drive, sense, feed) +1u
#define COUNT_SENSED(drive, sense, feed) +((sense) != NO_PIN)
#define COUNT_DRIVEN(drive, sense, feed) +((drive) != NO_PIN)
#define JOIN_DRIVE(drive, sense, feed) | PIN_BIT(drive)
#define JOIN_BOTH(drive, sense, feed) | PIN_BIT(drive) | PIN_BIT(sense)
#define ADD_BOTH(drive, sense, feed) +PIN_BIT(drive) + PIN_BIT(sense)
#define JOIN_LINE(drive, sense, feed) | (uint32_t)((sense) != NO_PIN) << (sense) % 16
#define ADD_LINE(drive, sense, feed) +((uint32_t)((sense) != NO_PIN) << (sense) % 16)

#define VALVE_COUNT (0u VALVES(COUNT_ROW))
#define DRIVE_PINS (0u VALVES(JOIN_DRIVE))
#define SENSE_LINES (0u VALVES(JOIN_LINE))
#define TABLE_PINS (PIN_BIT(SENSE_STRAP) VALVES(JOIN_BOTH))
#define SERIAL_AND_DEBUG_PINS (PIN_BIT(TRANSMIT_PIN) | PIN_BIT(RECEIVE_PIN) | PIN_BIT(PA13) | PIN_BIT(PA14))
#define WEAK_PINS ((PC13_IS_BUFFERED ? 0u : PIN_BIT(PC13)) | PIN_BIT(PC14) | PIN_BIT(PC15))

_Static_assert(VALVE_COUNT >= 1u && VALVE_COUNT <= MOST_VALVES, "a pin table has 1 to 32 valves");
_Static_assert((0u VALVES(COUNT_DRIVEN)) == VALVE_COUNT, "every valve needs a drive pin");
_Static_assert((PIN_BIT(SENSE_STRAP) VALVES(ADD_BOTH)) == TABLE_PINS, "a pin is used twice");
_Static_assert(!(TABLE_PINS & SERIAL_AND_DEBUG_PINS), "a pin belongs to the serial port or to SWD");
_Static_assert(!(TABLE_PINS & (TAKEN_PINS)), "a pin is one of the TAKEN_PINS of this board");
_Static_assert(!(DRIVE_PINS & WEAK_PINS), "PC13, PC14 and PC15 must not source current");
_Static_assert(!(DRIVE_PINS & (PIN_BIT(PA15) | PIN_BIT(PB3) | PIN_BIT(PB4))),
               "PA15, PB3 and PB4 belong to JTAG during reset, and could open a valve");
_Static_assert((0u VALVES(ADD_LINE)) == SENSE_LINES, "two sense pins have one number, so they share an interrupt line");
_Static_assert((0u VALVES(COUNT_SENSED)) == (SENSE_STRAP == NO_PIN ? 0u : VALVE_COUNT),
               "give a SENSE_STRAP and a sense pin for every valve, or neither");
_Static_assert(sizeof BOARD_NAME <= 25u, "BOARD_NAME has at most 24 characters");

_Static_assert(CRYSTAL_HZ >= 4000000 && CRYSTAL_HZ <= 26000000 && CRYSTAL_HZ % 1000000 == 0,
               "CRYSTAL_HZ is in hertz, and must be a whole number of MHz from 4 to 26");
_Static_assert(MIN_ON_US >= 1 && MIN_ON_US <= MAX_ON_US, "MIN_ON_US must lie between 1 and MAX_ON_US");

/* USART2 is on the slow bus, which runs at half the rate. */
#define SERIAL_BUS_HZ (SERIAL_USART == 1 ? PLL_HZ : PLL_HZ / 2u)
_Static_assert(SERIAL_BUS_HZ / BAUD >= 16u && SERIAL_BUS_HZ / BAUD < 65535u, "the USART cannot make this BAUD");

#endif
