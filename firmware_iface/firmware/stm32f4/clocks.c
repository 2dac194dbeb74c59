/* 84 MHz from the crystal, or failing that from the internal oscillator, which is good to 1 % only. */
#include "port.h"

#define INTERNAL_HZ 16000000u
#define PLL_HZ 84000000u
#define PATIENCE_LOOPS 200000u

static bool becomes_set(const volatile uint32_t *reg, uint32_t bit)
{
    for (uint32_t loop = 0; loop < PATIENCE_LOOPS; loop++) {
        if (*reg & bit) {
            return true;
        }
    }
    return false;
}

Clocks clocks_start(void)
{
    /* A real chip is running on its internal oscillator now. QEMU has no clock tree, and fixed rates. */
    if (!(RCC_CR & RCC_CR_HSIRDY)) {
        return (Clocks){.core_hz = 168000000u, .timer_hz = 1000000000u, .is_emulated = true};
    }
    RCC_CR |= RCC_CR_HSEON;
    const bool has_crystal = becomes_set(&RCC_CR, RCC_CR_HSERDY);
    if (has_crystal) {
        RCC_CR |= RCC_CR_CSSON; /* a crystal that stops raises an NMI, which shuts the valves */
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
            return (Clocks){.core_hz = PLL_HZ, .timer_hz = PLL_HZ};
        }
    }
    return (Clocks){.core_hz = INTERNAL_HZ, .timer_hz = INTERNAL_HZ};
}
