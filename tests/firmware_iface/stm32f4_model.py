"""An STM32F4 at the level of its registers, around Unicorn's Cortex-M4, on simulated time.

Addresses and bits are those of ST's CMSIS headers. Code takes no time, and interrupts are served while the
image sleeps. A register that the model lacks, or whose peripheral has no clock, fails the test.
"""

import struct
from collections import deque
from fractions import Fraction

from unicorn import UC_ARCH_ARM, UC_MODE_MCLASS, UC_MODE_THUMB, Uc
from unicorn import arm_const as arm

FLASH, RAM, SYSTEM_MEMORY, UNIQUE_ID = 0x0800_0000, 0x2000_0000, 0x1FFF_0000, 0x1FFF_7A10
RCC_CR, RCC_PLLCFGR, RCC_CFGR = 0x4002_3800, 0x4002_3804, 0x4002_3808
AHB1ENR, APB1ENR, APB2ENR, FLASH_ACR = 0x4002_3830, 0x4002_3840, 0x4002_3844, 0x4002_3C00
GPIO = {letter: 0x4002_0000 + 0x400 * index for index, letter in enumerate("ABCD")}
MODER, PUPDR, IDR, ODR, BSRR, AFRL = 0x00, 0x0C, 0x10, 0x14, 0x18, 0x20
EXTICR, EXTI_IMR, EXTI_RTSR, EXTI_FTSR = 0x4001_3808, 0x4001_3C00, 0x4001_3C08, 0x4001_3C0C
EXTI_PR, IWDG_KR = 0x4001_3C14, 0x4000_3000
TIM2, TIM11, USART1, USART2 = 0x4000_0000, 0x4001_4800, 0x4001_1000, 0x4000_4400
CR1, DIER, SR, EGR, CCMR1, CCER, CNT, PSC, CCR1, OR = 0, 0x0C, 0x10, 0x14, 0x18, 0x20, 0x24, 0x28, 0x34, 0x50
USART_DR, USART_BRR, USART_CR1 = 0x04, 0x08, 0x0C
SYST_CSR, SYST_RVR, ISER, ICER, ISPR = 0xE000_E010, 0xE000_E014, 0xE000_E100, 0xE000_E180, 0xE000_E200
VTOR, AIRCR, DBGMCU_CR = 0xE000_ED08, 0xE000_ED0C, 0xE004_2004

HSI_HZ = 16_000_000
HSEON, HSEBYP, CSSON, PLLON = 1 << 16, 1 << 18, 1 << 19, 1 << 24
INPUT, OUTPUT, ALTERNATE, PULL_UP, PULL_DOWN = 0, 1, 2, 1, 2
NMI, HARD_FAULT, SYSTICK, FIRST_IRQ, TIM2_IRQ = 2, 3, 15, 16, 28
PINS = [f"P{letter}{number}" for letter in GPIO for number in range(16)]

# Each USART's interrupt, by its transmit and receive pins.
_USARTS = {("PA9", "PA10"): (USART1, 37), ("PA2", "PA3"): (USART2, 38)}
_EXTI_IRQS = (6, 7, 8, 9, 10, *(23,) * 5, *(40,) * 6)
_CLOCK_GATES = {
    **{base: (AHB1ENR, index) for index, base in enumerate(GPIO.values())},
    TIM2: (APB1ENR, 0),
    USART2: (APB1ENR, 17),
    USART1: (APB2ENR, 4),
    EXTICR - 8: (APB2ENR, 14),
    TIM11: (APB2ENR, 18),
}
_ALWAYS_CLOCKED = (RCC_CR, FLASH_ACR, EXTI_IMR, IWDG_KR)
_AT_RESET = {
    RCC_CR: 0x81,
    RCC_PLLCFGR: 0x2400_3010,
    GPIO["A"] + MODER: 0xA800_0000,
    GPIO["A"] + PUPDR: 0x6400_0000,
    GPIO["B"] + MODER: 0x280,
    GPIO["B"] + PUPDR: 0x100,
}
_RETURN, _MOST_INSTRUCTIONS, _WFI = SYSTEM_MEMORY + 0x100, 5_000_000, b"\x30\xbf"


class Chip:
    """A chip on a board, whose serial line is on `serial_pins` and whose external clock runs at `hse_hz`.

    `levels` are the pins that the board holds high or low. `left_over` are registers that a bootloader set.
    """

    def __init__(self, image, serial_pins, hse_hz, hse_is_driven, levels=(), left_over=(), hsi_hz=HSI_HZ):
        self.registers = _AT_RESET | dict(left_over)
        self.now_us, self.has_systick, self.was_reset = 0, True, False
        self.edges, self.outputs, self.served, self.watchdog_keys = [], set(), [], []
        self._serial_pins, (self._usart, self._usart_irq) = serial_pins, _USARTS[serial_pins]
        self._hse_hz, self._hse_is_driven, self._hsi_hz = hse_hz, hse_is_driven, hsi_hz
        self._levels, self._high, self._pending = dict(levels), set(), set()
        self._received, self._sent, self._problems = deque(), bytearray(), []
        self._count, self._prescaler, self._captured = Fraction(0), 0, Fraction(60_000)
        self._cpu = cpu = Uc(UC_ARCH_ARM, UC_MODE_THUMB | UC_MODE_MCLASS)
        cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        for base in (FLASH, RAM, SYSTEM_MEMORY):
            cpu.mem_map(base, 0x1_0000)
        cpu.mem_write(FLASH, image)
        cpu.mem_write(RAM, b"\xa5" * 0x1_0000)
        cpu.mem_write(UNIQUE_ID, struct.pack("<III", 0x0012_0034, 0x5647_ABCD, 0xF938_3730))
        for base in (0x4000_0000, 0xE000_0000):
            cpu.mmio_map(base, 0x10_0000, self._on_read, base, self._on_write, base)
        stack, self._resume_at = struct.unpack_from("<II", image)
        cpu.reg_write(arm.UC_ARM_REG_SP, stack)
        self._run_until_asleep()
        self._settle()

    # What a test does

    def exchange(self, data=b""):
        """Put bytes on the serial line, and give all that the chip has sent since the last call."""
        if self._is_on_the_line():
            self._received.extend(data)
        self._settle()
        sent, self._sent = bytes(self._sent), bytearray()
        return sent

    def wait(self, duration_us):
        end_us = self.now_us + duration_us
        while self.now_us < end_us:
            counts_per_us = Fraction(self._timer_hz, (self._prescaler + 1) * 10**6) * (self[TIM2 + CR1] & 1)
            to_match = (self[TIM2 + CCR1] - self._count) % 2**32 or 2**32
            match_us = self.now_us + to_match / counts_per_us if counts_per_us else end_us + 1
            tick_us = end_us + 1
            if self.has_systick and self[SYST_CSR] == 7:
                period_us = Fraction((self[SYST_RVR] + 1) * 10**6, self.core_hz)
                tick_us = (self.now_us // period_us + 1) * period_us
            next_us = min(end_us, match_us, tick_us)
            self._count += (next_us - self.now_us) * counts_per_us
            self.now_us = next_us
            self.registers[TIM2 + SR] = self[TIM2 + SR] | (next_us == match_us) << 1
            if next_us == tick_us:
                self._pending.add(SYSTICK)
            self._settle()

    def set_level(self, pin, is_high):
        was_high, line = self._reads_high(pin), int(pin[2:])
        self._levels[pin] = is_high
        is_routed = self[EXTICR + line // 4 * 4] >> line % 4 * 4 & 15 == "ABCD".index(pin[1])
        if is_routed and was_high != is_high:
            triggers = self[EXTI_RTSR if is_high else EXTI_FTSR] & self[EXTI_IMR]
            self.registers[EXTI_PR] = self[EXTI_PR] | triggers & 1 << line
        self._settle()

    def take_exception(self, number):
        cpu, sleeping = self._cpu, self._cpu.context_save()
        assert self[VTOR] == FLASH, "the exception went to the bootloader's vector table"
        (handler,) = struct.unpack("<I", cpu.mem_read(FLASH + 4 * number, 4))
        assert handler & 1, f"exception {number} has no handler"
        self.served.append((self.now_us, number))
        cpu.reg_write(arm.UC_ARM_REG_SP, cpu.reg_read(arm.UC_ARM_REG_SP) - 32)
        cpu.reg_write(arm.UC_ARM_REG_LR, _RETURN | 1)
        assert self._run(handler) == _RETURN or self.was_reset, f"exception {number} never returned"
        cpu.context_restore(sleeping)

    # What a test looks at

    def __getitem__(self, address):
        return self.registers.get(address, 0)

    def setting(self, pin):
        """Its mode and its pull."""
        base, shift = GPIO[pin[1]], int(pin[2:]) * 2
        return self[base + MODER] >> shift & 3, self[base + PUPDR] >> shift & 3

    @property
    def changed_pins(self):
        return {
            pin
            for pin in PINS
            for address in (GPIO[pin[1]] + MODER, GPIO[pin[1]] + PUPDR)
            if (self[address] ^ _AT_RESET.get(address, 0)) >> int(pin[2:]) * 2 & 3
        }

    @property
    def pll_input_hz(self):
        source_hz = self._hse_hz if self[RCC_PLLCFGR] >> 22 & 1 else self._hsi_hz
        return Fraction(source_hz, self[RCC_PLLCFGR] & 63)

    @property
    def vco_hz(self):
        return self.pll_input_hz * (self[RCC_PLLCFGR] >> 6 & 511)

    @property
    def core_hz(self):
        if self[RCC_CFGR] & 3 == 2:
            return self.vco_hz / (2 + 2 * (self[RCC_PLLCFGR] >> 16 & 3))
        return self._hse_hz if self[RCC_CFGR] & 1 else self._hsi_hz

    @property
    def apb1_hz(self):
        return self._bus_hz(10)

    @property
    def baud(self):
        return self._bus_hz(13 if self._usart == USART1 else 10) / self[self._usart + USART_BRR]

    # The processor

    def _run(self, address):
        self._cpu.emu_start(address | 1, _RETURN, count=_MOST_INSTRUCTIONS)
        assert self._problems == []
        return self._cpu.reg_read(arm.UC_ARM_REG_PC)

    def _run_until_asleep(self):
        self._resume_at = self._run(self._resume_at)
        assert self._cpu.mem_read(self._resume_at - 2, 2) == _WFI, "the main loop never sleeps"

    def _settle(self):
        for _ in range(1000):
            if self.was_reset or not (due := self._due_exceptions()):
                return
            self._pending.discard(min(due))
            self.take_exception(min(due))
            self._run_until_asleep()
        raise AssertionError("an interrupt is never cleared")

    def _due_exceptions(self):
        irqs = {irq for line, irq in enumerate(_EXTI_IRQS) if self[EXTI_PR] >> line & 1}
        if self[TIM2 + SR] & self[TIM2 + DIER] & 2:
            irqs.add(TIM2_IRQ)
        if self._usart_status() & self[self._usart + USART_CR1]:
            irqs.add(self._usart_irq)
        irqs |= {number - FIRST_IRQ for number in self._pending if number >= FIRST_IRQ}
        enabled = {FIRST_IRQ + irq for irq in irqs if self[ISER + irq // 32 * 4] >> irq % 32 & 1}
        return enabled | self._pending & {SYSTICK}

    # The peripherals

    def _bus_hz(self, shift):
        return Fraction(self.core_hz, 1 << max(0, (self[RCC_CFGR] >> shift & 7) - 3))

    @property
    def _timer_hz(self):
        return min(self.core_hz, 2 * self.apb1_hz)

    @property
    def _hse_runs(self):
        is_set_up = self[RCC_CR] & (HSEON | HSEBYP) == HSEON | HSEBYP * self._hse_is_driven
        return is_set_up and bool(self._hse_hz)

    @property
    def _captures_hse(self):
        selected = (self[TIM11 + OR], self[TIM11 + CCMR1] & 3, self[TIM11 + CCER], self[TIM11 + CR1])
        return selected == (2, 1, 1, 1) and self._hse_runs and self[RCC_CFGR] >> 16 & 31 >= 2

    def _is_on_the_line(self):
        functions = [
            self[GPIO["A"] + AFRL + n // 8 * 4] >> n % 8 * 4 & 15 for n in map(PINS.index, self._serial_pins)
        ]
        modes = [self.setting(pin)[0] for pin in self._serial_pins]
        is_on = self[self._usart + USART_CR1] & 0x340C == 0x200C  # both ways, with 8 bits and no parity
        return is_on and functions == [7, 7] and modes == [ALTERNATE, ALTERNATE]

    def _usart_status(self):
        return 0x80 | bool(self._received) << 5

    def _reads_high(self, pin):
        # A floating input is taken to read high, which is the harmful case.
        return self._levels.get(pin, self.setting(pin)[1] != PULL_DOWN)

    def _check_clock(self, address):
        block = address & ~0x3FF
        if block in _CLOCK_GATES:
            register, bit = _CLOCK_GATES[block]
            if not self[register] >> bit & 1:
                self._problems.append(f"{address:#x} has no clock")
        elif address < 0xE000_0000 and block not in _ALWAYS_CLOCKED:
            self._problems.append(f"{address:#x} is not modelled")

    def _on_read(self, _cpu, offset, _size, base):
        address, value = base + offset, self[base + offset]
        if address == RCC_CR:
            return value & ~0x202_0000 | 2 | self._hse_runs << 17 | (value & PLLON) << 1
        self._check_clock(address)
        if address == RCC_CFGR:
            return value & ~12 | (value & 3) << 2
        if address == TIM2 + CNT:
            return int(self._count) % 2**32
        if address == TIM11 + SR:
            return self._captures_hse << 1
        if address == TIM11 + CCR1:
            hse_cycles = (self[RCC_CFGR] >> 16 & 31) << (self[TIM11 + CCMR1] >> 2 & 3)
            self._captured += Fraction(hse_cycles * self.core_hz, self._hse_hz)
            return int(self._captured) % 2**16
        if address == self._usart:
            return self._usart_status()
        if address == self._usart + USART_DR:
            return self._received.popleft()
        if address - IDR in GPIO.values():
            first = (address - GPIO["A"]) // 0x400 * 16
            return sum(self._reads_high(PINS[first + number]) << number for number in range(16))
        return value

    def _on_write(self, cpu, offset, _size, value, base):
        address, old = base + offset, self[base + offset]
        self._check_clock(address)
        if address == RCC_PLLCFGR and self[RCC_CR] & PLLON:
            return
        if address == RCC_CR and old & HSEON:
            value = value & ~HSEBYP | old & HSEBYP
        elif address == TIM2 + CNT:
            self._count = Fraction(value)
        elif address == TIM2 + EGR:
            self._count, self._prescaler = Fraction(0), self[TIM2 + PSC]
        elif address == TIM2 + SR:
            value &= old
        elif address == EXTI_PR:
            value = old & ~value
        elif address == self._usart + USART_DR and self._is_on_the_line():
            self._sent.append(value)
        elif address == IWDG_KR:
            self.watchdog_keys.append((self.now_us, value))
        elif address == AIRCR and value == 0x05FA_0004:
            self.was_reset = True
            cpu.emu_stop()
        elif ISER <= address < ISER + 32:
            value |= old
        elif ICER <= address < ICER + 32:
            address, value = address - 0x80, self[address - 0x80] & ~value
        elif ISPR <= address < ISPR + 32:
            self._pending |= {FIRST_IRQ + (address - ISPR) * 8 + bit for bit in range(32) if value >> bit & 1}
        elif address - BSRR in GPIO.values():
            address += ODR - BSRR
            value = self[address] & ~(value >> 16) | value & 0xFFFF
        self.registers[address] = value
        if address & ~0x3FF in GPIO.values():
            self._note_outputs()
        elif address == RCC_CFGR and self.core_hz > 30_000_000 * (1 + (self[FLASH_ACR] & 15)):
            self._problems.append("the flash has too few wait states")

    def _note_outputs(self):
        outputs = {pin for pin in PINS if self.setting(pin)[0] == OUTPUT}
        high = {pin for pin in outputs if self[GPIO[pin[1]] + ODR] >> int(pin[2:]) & 1}
        self.edges += [(self.now_us, pin, pin in high) for pin in sorted(high ^ self._high)]
        self.outputs |= outputs
        self._high = high
