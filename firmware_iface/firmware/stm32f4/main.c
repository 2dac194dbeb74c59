/* Joins the core to the STM32F4's pins, timer and watchdog. */
#include "port.h"

#define TICK_US 1000u
/* The counter wraps 5 s after every boot, so that a mistake there cannot hide for 71 minutes. */
#define FIRST_COUNT (UINT32_MAX - 5000000u)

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
    GPIO_BSRR(DRIVE_PORT) = 1u << (is_open ? valve : valve + 16u);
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
    EXTI_PR = ALL_VALVES;
    const uint32_t levels = GPIO_IDR(SENSE_PORT);
    for (uint8_t valve = 0; valve < VALVE_COUNT; valve++) {
        board_sense(&board, valve, levels >> valve & 1u);
    }
}

static void enable_at_core_priority(uint32_t irq)
{
    NVIC_PRIORITY(irq) = CORE_PRIORITY;
    NVIC_ISER(irq) = NVIC_BIT(irq);
}

static void pins_start(void)
{
    RCC_AHB1ENR |= RCC_AHB1ENR_GPIO_A_B_C;
    RCC_APB1ENR |= RCC_APB1ENR_TIM2;
    RCC_APB2ENR |= RCC_APB2ENR_USART1 | RCC_APB2ENR_SYSCFG;
    (void)RCC_APB2ENR; /* a clock takes two cycles to reach its peripheral */
    GPIO_BSRR(DRIVE_PORT) = ALL_VALVES << 16;
    GPIO_MODER(DRIVE_PORT) = 0x05555555u; /* pins 0-13 are outputs */
    GPIO_MODER(SENSE_PORT) = 0;           /* all are inputs... */
    GPIO_PUPDR(SENSE_PORT) = 0xAAAAAAAAu; /* ...pulled down */
}

static void sensing_start(void)
{
    for (uint32_t index = 0; index < 4u; index++) {
        SYSCFG_EXTICR(index) = 0x1111u; /* port B */
    }
    EXTI_RTSR = ALL_VALVES;
    EXTI_FTSR = ALL_VALVES;
    EXTI_IMR = ALL_VALVES;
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

int main(void)
{
    pins_start();
    const Clocks clocks = clocks_start();
    is_emulated = clocks.is_emulated;
    has_sense_lines = GPIO_IDR(SENSE_PORT) >> SENSE_STRAP_PIN & 1u;
    const Identity identity = {
        .boot_count = count_boot(),
        .senses_edges = has_sense_lines,
        .tick_us = 1u,
        .min_on_us = MIN_ON_US,
        .max_on_us = MAX_ON_US,
        .max_watchdog_us = 10000000u,
        .horizon_us = 60000000u,
        .name = "flyaround stm32f4",
    };
    counter_start(clocks.timer_hz);
    uart_start(clocks.core_hz);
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
