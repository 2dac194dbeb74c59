/* The valves' drive and sense pins, as the board's table gives them. */
#include "port.h"

#define DRIVE_OF(drive, sense, feed) drive,
#define SENSE_OF(drive, sense, feed) sense,

static const Pin drive_pins[] = {VALVES(DRIVE_OF)}, sense_pins[] = {VALVES(SENSE_OF)};

static uint32_t port_of(Pin pin)
{
    return GPIO_PORT(pin / 16u);
}

/* The other pins keep their fields: SWD depends on its own. */
static void set_field(volatile uint32_t *registers, uint32_t index, uint32_t bits, uint32_t value)
{
    volatile uint32_t *const reg = &registers[index * bits / 32u];
    const uint32_t shift = index * bits % 32u;
    *reg = (*reg & ~(((1u << bits) - 1u) << shift)) | value << shift;
}

static void configure(Pin pin, uint32_t mode, uint32_t pull)
{
    set_field(&GPIO_PUPDR(port_of(pin)), pin % 16u, 2u, pull);
    set_field(&GPIO_MODER(port_of(pin)), pin % 16u, 2u, mode);
}

static bool is_high(Pin pin)
{
    return pin != NO_PIN && (GPIO_IDR(port_of(pin)) >> pin % 16u & 1u);
}

void pins_shut_all(void)
{
    for (uint32_t port = 0; port < PORT_COUNT; port++) {
        GPIO_BSRR(GPIO_PORT(port)) = (uint32_t)(DRIVE_PINS >> 16u * port) << 16;
    }
}

void pins_start(void)
{
    RCC_AHB1ENR |= RCC_AHB1ENR_GPIO_A_TO_D;
    (void)RCC_AHB1ENR; /* a clock takes two cycles to reach its peripheral */
    pins_shut_all();   /* first, as a bootloader may have left an output latch high */
    for (uint32_t valve = 0; valve < VALVE_COUNT; valve++) {
        configure(drive_pins[valve], GPIO_OUTPUT, GPIO_NO_PULL);
    }
    if (SENSE_STRAP != NO_PIN) {
        configure(SENSE_STRAP, GPIO_INPUT, GPIO_PULL_DOWN);
        for (uint32_t valve = 0; valve < VALVE_COUNT; valve++) {
            configure(sense_pins[valve], GPIO_INPUT, GPIO_PULL_DOWN);
        }
    }
}

void pins_give_to_usart(Pin pin, uint32_t pull)
{
    set_field(&GPIO_AFRL(port_of(pin)), pin % 16u, 4u, GPIO_FUNCTION_USART);
    configure(pin, GPIO_ALTERNATE, pull);
}

void pins_drive(uint8_t valve, bool is_open)
{
    const Pin pin = drive_pins[valve];
    GPIO_BSRR(port_of(pin)) = (is_open ? 1u : 1u << 16) << pin % 16u;
}

bool pins_have_sense_lines(void)
{
    return is_high(SENSE_STRAP);
}

bool pins_sense(uint8_t valve)
{
    return is_high(sense_pins[valve]);
}

void pins_watch_sense_lines(void)
{
    RCC_APB2ENR |= RCC_APB2ENR_SYSCFG;
    (void)RCC_APB2ENR;
    for (uint32_t valve = 0; valve < VALVE_COUNT; valve++) {
        const uint32_t line = sense_pins[valve] % 16u;
        set_field(&SYSCFG_EXTICR(line / 4u), line % 4u, 4u, sense_pins[valve] / 16u);
    }
    EXTI_RTSR = SENSE_LINES;
    EXTI_FTSR = SENSE_LINES;
    EXTI_IMR = SENSE_LINES;
}
