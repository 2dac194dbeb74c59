"""The board's side of our protocol, changed so that it claims nothing that the device has not done."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from firmware_iface.bridge.outputs import Outputs
from firmware_iface.emulator.controller import Controller
from firmware_iface.emulator.pulses import ALL_VALVES, PulseQueue
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import Frame
from firmware_iface.protocol.messages import BoardState, Result

# A status waits this long for the device to catch up. A host takes a longer silence for a lost board.
_LONGEST_HOLD_US = 250_000
_MOST_HELD = 64
_SHUTTING_CODES = (wire.Disarm.CODE, wire.CloseAll.CODE)


class _CuttingQueue(PulseQueue):
    def __init__(self, drive: Callable[[int, bool], None], cut: Callable[[int], None]) -> None:
        super().__init__(drive)
        self._cut = cut

    def shut(self, valve_mask: int, now_us: int) -> None:
        super().shut(valve_mask, now_us)
        self._cut(valve_mask)


class BridgeController(Controller):
    """A `Controller` whose outputs are a device's channels. Its clock reads zero at `boot_us`.

    A status waits until the edges that are due have been made, so that a slow line does not look like a stuck
    valve. Disarm and CloseAll are confirmed only once the device has taken them.
    """

    def __init__(
        self,
        identity: wire.Identity,
        outputs: Outputs,
        channels: Sequence[int],
        boot_us: int,
        write: Callable[[bytes], None],
    ) -> None:
        self._outputs = outputs
        self._channels = channels
        self._boot_us = boot_us
        self._held_statuses: list[tuple[int, Frame]] = []
        self._held_acks: list[Frame] = []
        super().__init__(identity, self._want, write)

    def catch_up(self, now_us: int) -> None:
        """Run each deadline at its own time, so that every edge carries the time at which it was due."""
        while (deadline_us := self.next_deadline_us()) is not None and deadline_us <= now_us:
            self.run(deadline_us)
        self.run(now_us)

    def trip(self, state: BoardState) -> None:
        """Shut every valve, and tell the host if that disarms the board."""
        was_armed = self._state is BoardState.ARMED
        self._disarm(state if was_armed else self._state)
        if was_armed:
            self._announce(self._status())

    def release_replies(self, now_us: int) -> None:
        self._now_us, outputs = now_us, self._outputs
        if not outputs.is_sweeping:
            acks, self._held_acks = self._held_acks, []
            for command in acks:
                super()._reply(wire.Ack(Result.OK), command)
        is_settled = not (outputs.is_behind or outputs.is_sweeping) or outputs.failure
        while self._held_statuses and (is_settled or now_us >= self._held_statuses[0][0] + _LONGEST_HOLD_US):
            super()._reply(self._status(), self._held_statuses.pop(0)[1])

    def forget_host(self) -> None:
        self._held_acks, self._held_statuses = [], []

    def _boot(self) -> None:
        self._pulses = _CuttingQueue(self._want, self._cut)

    def _want(self, valve: int, is_open: bool) -> None:
        self._outputs.want(self._channels[valve], is_open, self._boot_us + self._now_us)

    def _cut(self, valve_mask: int) -> None:
        if valve_mask == ALL_VALVES:
            self._outputs.shut_all()
        else:
            self._outputs.cut(each for valve, each in enumerate(self._channels) if valve_mask >> valve & 1)

    def _arm(self, limits: wire.Arm) -> Result:
        # After a loss, the port's name may lead to another device, which may be shut but never opened.
        if self._outputs.failure or self._outputs.was_port_lost:
            return Result.DISARMED
        if (result := super()._arm(limits)) is Result.OK:
            self._outputs.min_on_us, self._outputs.min_off_us = limits.min_on_us, limits.min_off_us
        return result

    def _status(self) -> wire.Status:
        status, outputs = super()._status(), self._outputs
        # Until a sweep is confirmed, any valve may be open.
        is_unknown = outputs.is_sweeping and not status.armed
        doubted_mask = (1 << len(self._channels)) - 1 if is_unknown else status.sensed_mask
        return replace(status, driven_mask=status.driven_mask | doubted_mask)

    def _reply(self, message: wire.Message, command: Frame) -> None:
        if isinstance(message, wire.Status):
            self._held_statuses = [*self._held_statuses[-_MOST_HELD:], (self._now_us, command)]
        elif command.code in _SHUTTING_CODES and message == wire.Ack(Result.OK):
            self._held_acks = [*self._held_acks[-_MOST_HELD:], command]
        else:
            super()._reply(message, command)
