/* Joins the core to the STM32F4's pins, timer and watchdog. */
#include "port.h"

#define TICK_US 1000u
/* The counter wraps 5 s after every boot, so that a mistake there cannot hide for 71 minutes. */
#define FIRST_COUNT (UINT32_MAX - 5000000u)
#define FEED_OF(drive, sense, feed) feed,

static Board board;
static bool is_emulated, has_sense_lines;
static volatile uint32_t wake_at_us, ticks;

/* It survives a reset, but not a power cut. */
static struct {
    uint32_t count, inverted;
} boots __attribute__((section(".noinit")));

uint32_t hal_counter_us(void)
{
    return TIM2_CNT;
}

static int32_t until_wake_us(void)
{
    return (int32_t)(wake_at_us - TIM2_CNT);
}

void hal_wake_at(uint32_t counter_us)
{
    wake_at_us = counter_us;
    TIM2_CCR1 = counter_us;
    if (until_wake_us() <= 0) {
        NVIC_ISPR(IRQ_TIM2) = NVIC_BIT(IRQ_TIM2);
    }
}

void hal_drive(uint8_t valve, bool is_open)
{
    pins_drive(valve, is_open);
    if (!has_sense_lines) {
        board_sense(&board, valve, is_open);
    }
}

void hal_lock(void)
{
    __asm volatile("msr basepri, %0\n isb" : : "r"(CORE_PRIORITY) : "memory");
}

void hal_unlock(void)
{
    __asm volatile("msr basepri, %0" : : "r"(0u) : "memory");
}

void on_timer(void)
{
    TIM2_SR = 0;
    board_on_timer(&board);
}

void on_tick(void)
{
    ticks++;
    /* QEMU's timer has no compare interrupt, so there the last stretch is waited out here. */
    if (until_wake_us() <= (is_emulated ? (int32_t)(2u * TICK_US) : 0)) {
        while (until_wake_us() > 0) {
        }
        board_on_timer(&board);
    }
}

void on_sense_edge(void)
{
    EXTI_PR = SENSE_LINES;
    for (uint8_t valve = 0; valve < VALVE_COUNT; valve++) {
        board_sense(&board, valve, pins_sense(valve));
    }
}

static void enable_at_core_priority(uint32_t irq)
{
    NVIC_PRIORITY(irq) = CORE_PRIORITY;
    NVIC_ISER(irq) = NVIC_BIT(irq);
}

static void sensing_start(void)
{
    pins_watch_sense_lines();
    for (uint32_t line = 0; line < 5u; line++) {
        enable_at_core_priority(IRQ_EXTI0 + line);
    }
    enable_at_core_priority(IRQ_EXTI9_5);
    enable_at_core_priority(IRQ_EXTI15_10);
    /* A valve may be stuck open already. */
    NVIC_ISPR(IRQ_EXTI0) = NVIC_BIT(IRQ_EXTI0);
}

static void counter_start(uint32_t timer_hz)
{
    RCC_APB1ENR |= RCC_APB1ENR_TIM2;
    (void)RCC_APB1ENR; /* a clock takes two cycles to reach its peripheral */
    TIM2_PSC = timer_hz / 1000000u - 1u;
    TIM2_EGR = TIM_EGR_UG;
    TIM2_CNT = FIRST_COUNT;
    TIM2_DIER = TIM_DIER_CC1IE;
    TIM2_CR1 = TIM_CR1_CEN;
}

static void interrupts_start(uint32_t core_hz)
{
    enable_at_core_priority(IRQ_TIM2);
    SYSTICK_PRIORITY = CORE_PRIORITY;
    SYST_RVR = core_hz / 1000000u * TICK_US - 1u;
    SYST_CVR = 0;
    SYST_CSR = SYST_CSR_RUN_WITH_INTERRUPT;
    if (has_sense_lines) {
        sensing_start();
    }
}

static uint32_t count_boot(void)
{
    boots.count = boots.count == ~boots.inverted ? boots.count + 1u : 1u;
    boots.inverted = ~boots.count;
    return boots.count;
}

static void copy_text(char *to, const char *from)
{
    while (*from != '\0') {
        *to++ = *from++;
    }
}

/* The chip's 96-bit ID in hexadecimal, the word at the lowest address first. */
static void read_serial_number(char *text)
{
    for (uint32_t digit = 0; digit < 24u; digit++) {
        text[digit] = "0123456789ABCDEF"[UNIQUE_ID(digit / 8u) >> (28u - digit % 8u * 4u) & 15u];
    }
}

int main(void)
{
    pins_start();
    const Clocks clocks = clocks_start();
    is_emulated = clocks.is_emulated;
    has_sense_lines = pins_have_sense_lines();
    Identity identity = {
        .boot_count = count_boot(),
        .senses_edges = has_sense_lines,
        .tick_us = 1u,
        .min_on_us = MIN_ON_US,
        .max_on_us = MAX_ON_US,
        .max_watchdog_us = 10000000u,
        .horizon_us = 60000000u,
        .name = BOARD_NAME,
        .valves = {VALVE_COUNT, {VALVES(FEED_OF)}},
        .speaks_version_2 = true,
    };
    copy_text(identity.firmware_version, clocks.is_internal ? FIRMWARE_VERSION "+hsi" : FIRMWARE_VERSION);
    if (is_emulated) {
        copy_text(identity.serial_number, "qemu"); /* QEMU has no memory at the ID's address */
    } else {
        read_serial_number(identity.serial_number);
        DBGMCU_CR |= DBGMCU_CR_DBG_SLEEP; /* or a debugger cannot attach while the loop below sleeps */
    }
    counter_start(clocks.timer_hz);
    uart_start(&clocks);
    board_init(&board, &identity);
    interrupts_start(clocks.core_hz);
    IWDG_KR = IWDG_KEY_START; /* as it comes out of reset, it bites after about 0.5 s */

    for (uint32_t ticks_seen = 0;;) {
        /* Fed only while both this loop and the core's interrupts run. */
        if (ticks != ticks_seen) {
            ticks_seen = ticks;
            IWDG_KR = IWDG_KEY_FEED;
        }
        uint8_t byte;
        if (uart_read(&byte)) {
            board_receive(&board, &byte, 1);
            continue;
        }
        board_send_reports(&board);
        /* With interrupts masked, a byte that arrives between the test and the sleep still ends it. */
        __asm volatile("cpsid i" : : : "memory");
        if (!uart_has_input()) {
            __asm volatile("wfi");
        }
        __asm volatile("cpsie i" : : : "memory");
    }
}
