/* 84 MHz from the crystal, or failing that from the internal oscillator, which is good to 1 % only. */
#include "port.h"

#define INTERNAL_HZ 16000000u
#define PATIENCE_LOOPS 200000u
#define CRYSTAL_DIVISOR 31u
#define CAPTURES 16u
/* Wider than the internal oscillator's error indoors, and narrow enough to keep the PLL within its limits. */
#define CRYSTAL_TOLERANCE_PERCENT 5u

static bool becomes(const volatile uint32_t *reg, uint32_t mask, uint32_t value)
{
    for (uint32_t loop = 0; loop < PATIENCE_LOOPS; loop++) {
        if ((*reg & mask) == value) {
            return true;
        }
    }
    return false;
}

static bool becomes_set(const volatile uint32_t *reg, uint32_t bit)
{
    return becomes(reg, bit, bit);
}

/* A bootloader may have left the PLL or the crystal running, and neither can be set up while it runs. */
static void use_internal_oscillator(void)
{
    RCC_CFGR = 0;
    becomes(&RCC_CFGR, RCC_CFGR_SOURCE_IN_USE, 0u);
    RCC_CR &= ~(RCC_CR_PLLON | RCC_CR_CSSON | RCC_CR_HSEON);
    becomes(&RCC_CR, RCC_CR_PLLRDY | RCC_CR_HSERDY, 0u);
    RCC_CR &= ~RCC_CR_HSEBYP;
}

/* The internal oscillator's cycles during CAPTURES * 8 * CRYSTAL_DIVISOR of the crystal's, or 0. */
static uint32_t time_crystal(void)
{
    uint32_t cycles = 0, last = 0;
    for (uint32_t capture = 0; capture <= CAPTURES; capture++) {
        if (!becomes_set(&TIM11_SR, TIM_SR_CC1IF)) {
            return 0;
        }
        const uint32_t count = TIM11_CCR1; /* reading it clears the flag */
        cycles += capture > 0u ? (uint16_t)(count - last) : 0u;
        last = count;
    }
    return cycles;
}

static bool crystal_is_as_built(void)
{
    RCC_CFGR = RCC_CFGR_RTCPRE(CRYSTAL_DIVISOR);
    RCC_APB2ENR |= RCC_APB2ENR_TIM11;
    (void)RCC_APB2ENR;
    TIM11_OR = TIM11_OR_FROM_HSE;
    TIM11_CCMR1 = TIM_CCMR1_CAPTURE_EVERY_EIGHTH;
    TIM11_CCER = TIM_CCER_CC1E;
    TIM11_CR1 = TIM_CR1_CEN;
    const uint32_t cycles = time_crystal();
    TIM11_CR1 = 0;
    const uint32_t expected = (uint32_t)((uint64_t)CAPTURES * 8u * CRYSTAL_DIVISOR * INTERNAL_HZ / CRYSTAL_HZ);
    const uint32_t error = cycles > expected ? cycles - expected : expected - cycles;
    return error * 100u <= expected * CRYSTAL_TOLERANCE_PERCENT;
}

Clocks clocks_start(void)
{
    /* A real chip is running on its internal oscillator now. QEMU has no clock tree, and fixed rates. */
    if (!(RCC_CR & RCC_CR_HSIRDY)) {
        return (Clocks){.core_hz = 168000000u, .timer_hz = 1000000000u, .apb1_hz = 42000000u, .is_emulated = true};
    }
    use_internal_oscillator();
    RCC_CR |= CLOCK_IS_DRIVEN ? RCC_CR_HSEBYP : 0u;
    RCC_CR |= RCC_CR_HSEON;
    const bool has_crystal = becomes_set(&RCC_CR, RCC_CR_HSERDY) && crystal_is_as_built();
    if (has_crystal) {
        RCC_CR |= RCC_CR_CSSON; /* a crystal that stops raises an NMI, which shuts the valves */
    } else {
        use_internal_oscillator();
    }
    /* Down to 1 MHz, times 336, divided by 4 (and by 7 for the unused 48 MHz output). */
    const uint32_t source = has_crystal ? RCC_PLLCFGR_FROM_HSE | CRYSTAL_HZ / 1000000u : INTERNAL_HZ / 1000000u;
    RCC_PLLCFGR = (RCC_PLLCFGR & 0xF0000000u) | source | 336u << 6 | 1u << 16 | 7u << 24;
    RCC_CR |= RCC_CR_PLLON;
    if (becomes_set(&RCC_CR, RCC_CR_PLLRDY)) {
        FLASH_ACR = FLASH_ACR_CACHES | 2u;
        (void)FLASH_ACR;
        /* APB1 may run at 42 MHz at most. Its timers then get twice that. */
        RCC_CFGR = RCC_CFGR_HALVE_APB1 | RCC_CFGR_USE_PLL;
        if (becomes_set(&RCC_CFGR, RCC_CFGR_USES_PLL)) {
            return (Clocks){.core_hz = PLL_HZ, .timer_hz = PLL_HZ, .apb1_hz = PLL_HZ / 2u, .is_internal = !has_crystal};
        }
    }
    use_internal_oscillator();
    return (Clocks){.core_hz = INTERNAL_HZ, .timer_hz = INTERNAL_HZ, .apb1_hz = INTERNAL_HZ, .is_internal = true};
}
