/* The vector table, the C run time, and the end of every fault: valves shut, then a reset. */
#include "port.h"

extern uint8_t vector_table[], data_image[], data_start[], data_end[], bss_start[], bss_end[];

void *memset(void *to, int value, size_t count);
void *memcpy(void *to, const void *from, size_t count);

void *memset(void *to, int value, size_t count)
{
    for (volatile uint8_t *byte = to; count-- > 0u; byte++) {
        *byte = (uint8_t)value;
    }
    return to;
}

void *memcpy(void *to, const void *from, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        ((volatile uint8_t *)to)[i] = ((const uint8_t *)from)[i];
    }
    return to;
}

static void on_fault(void)
{
    pins_shut_all();
    __asm volatile("dsb" : : : "memory");
    SCB_AIRCR = SCB_AIRCR_RESET;
    for (;;) {
    }
}

/* A bootloader that jumps here leaves its own vector table in force, and may leave interrupts on. */
static void take_over_interrupts(void)
{
    SYST_CSR = 0;
    for (uint32_t irq = 0; irq < IRQ_COUNT; irq += 32u) {
        NVIC_ICER(irq) = UINT32_MAX;
    }
    SCB_VTOR = (uintptr_t)vector_table;
    __asm volatile("dsb\n isb" : : : "memory");
}

void on_reset(void)
{
    take_over_interrupts();
    memcpy(data_start, data_image, (uintptr_t)data_end - (uintptr_t)data_start);
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
    main();
    on_fault();
}

/* The linker script puts the stack pointer before it. An empty entry ends in a hard fault. */
#define EXCEPTION(number) [(number) - 1u]
#define INTERRUPT(irq) EXCEPTION(16u + (irq))

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    EXCEPTION(1u) = on_reset,
    EXCEPTION(2u) = on_fault, /* NMI */
    EXCEPTION(3u) = on_fault, /* hard fault, which all other faults become */
    EXCEPTION(15u) = on_tick,
    INTERRUPT(IRQ_EXTI0) = on_sense_edge,
    INTERRUPT(IRQ_EXTI0 + 1u) = on_sense_edge,
    INTERRUPT(IRQ_EXTI0 + 2u) = on_sense_edge,
    INTERRUPT(IRQ_EXTI0 + 3u) = on_sense_edge,
    INTERRUPT(IRQ_EXTI0 + 4u) = on_sense_edge,
    INTERRUPT(IRQ_EXTI9_5) = on_sense_edge,
    INTERRUPT(IRQ_TIM2) = on_timer,
    INTERRUPT(IRQ_USART) = on_uart,
    INTERRUPT(IRQ_EXTI15_10) = on_sense_edge,
};
