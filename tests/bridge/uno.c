/* Runs an Arduino Uno image under simavr, no faster than real time, and prints each edge of its pins.
 * Usage: uno IMAGE DESCRIPTOR. The image is ELF or Intel hex, and the descriptor is its serial line. */
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <simavr/sim_hex.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { CYCLES_PER_US = 16, SLICE_US = 200 };
static avr_t *avr;
static int line;

static long long wall_us(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000LL + now.tv_nsec / 1000;
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) {
    unsigned char byte = value;
    if (write(line, &byte, 1) < 0) perror("write");
}

static void on_pin(avr_irq_t *irq, uint32_t value, void *pin) {
    printf("edge %lld %ld %d\n", wall_us(), (long)pin, (int)(value & 1));
    fflush(stdout);
}

int main(int count, char **arguments) {
    if (count != 3) return 2;
    line = atoi(arguments[2]);
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    if (strstr(arguments[1], ".hex")) {
        uint32_t size, start;
        uint8_t *code = read_ihex_file(arguments[1], &size, &start);
        if (!code) return 1;
        avr_loadcode(avr, code, size, start);
    } else {
        static elf_firmware_t image;
        if (elf_read_firmware(arguments[1], &image)) return 1;
        avr_load_firmware(avr, &image);
    }
    avr->frequency = CYCLES_PER_US * 1000000;
    uint32_t flags = 0; /* neither print the serial line, nor sleep while it is polled */
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, NULL);
    avr_irq_t *input = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
    for (long pin = 2; pin < 14; pin++) {
        avr_irq_t *level = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(pin < 8 ? 'D' : 'B'), pin % 8);
        avr_irq_register_notify(level, on_pin, (void *)pin);
    }
    pid_t parent = getppid();
    for (long long start_us = wall_us(), until_us = 0; getppid() == parent;) {
        unsigned char byte;
        if (read(line, &byte, 1) == 1) avr_raise_irq(input, byte);
        until_us += SLICE_US;
        while (avr->cycle < (avr_cycle_count_t)until_us * CYCLES_PER_US)
            if (avr_run(avr) >= cpu_Done) return 1;
        long long ahead_us = until_us - (wall_us() - start_us);
        if (ahead_us > 0) usleep(ahead_us);
    }
    return 0;
}
