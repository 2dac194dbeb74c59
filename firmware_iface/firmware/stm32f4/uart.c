/* The pin table's USART, driven by its interrupt, with a ring each way. */
#include "port.h"

#define RING_SIZE 2048u /* a power of two */
#define RUNNING (USART_CR1_UE | USART_CR1_TE | USART_CR1_RE | USART_CR1_RXNEIE)

/* Each ring has one writer and one reader, so it needs no lock. */
typedef struct {
    volatile uint8_t bytes[RING_SIZE];
    volatile uint32_t written, read;
} Ring;

static Ring incoming, outgoing;

static uint32_t room_in(const Ring *ring)
{
    return RING_SIZE - (ring->written - ring->read);
}

static void put(Ring *ring, uint8_t byte)
{
    ring->bytes[ring->written % RING_SIZE] = byte;
    ring->written++;
}

static uint8_t take(Ring *ring)
{
    const uint8_t byte = ring->bytes[ring->read % RING_SIZE];
    ring->read++;
    return byte;
}

void uart_start(const Clocks *clocks)
{
    if (SERIAL_USART == 1) {
        RCC_APB2ENR |= RCC_APB2ENR_USART1;
    } else {
        RCC_APB1ENR |= RCC_APB1ENR_USART2;
    }
    pins_give_to_usart(TRANSMIT_PIN, GPIO_NO_PULL);
    pins_give_to_usart(RECEIVE_PIN, GPIO_PULL_UP); /* an unplugged line idles high */
    const uint32_t bus_hz = SERIAL_USART == 1 ? clocks->core_hz : clocks->apb1_hz;
    USART_BRR = (bus_hz + BAUD / 2u) / BAUD;
    USART_CR1 = RUNNING;
    NVIC_ISER(IRQ_USART) = NVIC_BIT(IRQ_USART);
}

void on_uart(void)
{
    /* Reading the data after the status also clears an overrun. A lost byte fails the frame's checksum. */
    if (USART_SR & (USART_SR_RXNE | USART_SR_ORE)) {
        const uint8_t byte = (uint8_t)USART_DR;
        if (room_in(&incoming) > 0u) {
            put(&incoming, byte);
        }
    }
    while (room_in(&outgoing) < RING_SIZE && (USART_SR & USART_SR_TXE)) {
        USART_DR = take(&outgoing);
    }
    USART_CR1 = room_in(&outgoing) < RING_SIZE ? RUNNING | USART_CR1_TXEIE : RUNNING;
}

bool uart_has_input(void)
{
    return room_in(&incoming) < RING_SIZE;
}

bool uart_read(uint8_t *byte)
{
    if (!uart_has_input()) {
        return false;
    }
    *byte = take(&incoming);
    return true;
}

void hal_write(const uint8_t *bytes, size_t count)
{
    if (room_in(&outgoing) < count) {
        return;
    }
    for (size_t i = 0; i < count; i++) {
        put(&outgoing, bytes[i]);
    }
    NVIC_ISPR(IRQ_USART) = NVIC_BIT(IRQ_USART);
}
