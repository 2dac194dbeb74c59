"""Takes each command from its arrival to its last answer."""

from collections.abc import Sequence
from dataclasses import dataclass

from flightsw.actions import Action
from flightsw.commanding.attitude import AttitudeCommands
from flightsw.commanding.context import CommandContext, CommandResult, FlightStatus, Handler, Job
from flightsw.commanding.dictionary import COMMANDS, POINT, SEQUENCE, check_command, commands_of, find_command
from flightsw.commanding.duplicates import DuplicateFilter
from flightsw.commanding.fields import RefusalError
from flightsw.commanding.manoeuvres import ManoeuvreCommands, takes_over
from flightsw.commanding.messages import Answer, CommandState, Request, urgency
from flightsw.commanding.settings import SettingCommands
from flightsw.commanding.timeline import Timeline, sequence_of, steps_of
from flightsw.commanding.validation import validate
from flightsw.errors import NoPlanError
from flightsw.events import Report
from flightsw.motion.orbit_model import OrbitModel
from flightsw.parameters import ParameterStore

_MOST_RUNNING = 256
_SHUTTING = ("safe", "disarm")


@dataclass
class _Task:
    """A command that is under way."""

    request: Request
    job: Job
    state: CommandState
    result: CommandResult
    steers: bool = False


class CommandDispatcher:
    """Checks each command, queues it if it has a time, and runs it through its registered handler."""

    def __init__(self, model: OrbitModel, parameters: ParameterStore, report: Report) -> None:
        self._report = report
        self._context = CommandContext()
        self._manoeuvres = ManoeuvreCommands(self._context, model, report)
        self._dictionary = commands_of(parameters.config.vehicle.layout)
        self._duplicates = DuplicateFilter()
        self._timeline = Timeline()
        self._tasks: dict[str, _Task] = {}
        self._sequences: dict[str, tuple[Request, set[str]]] = {}
        self._last_urgent: Request | None = None
        self._was_safe = self._was_aborting = False
        self._starting_id = ""  # of the command whose handler is being called
        self._answers: list[Answer] = []
        self._handlers: dict[str, Handler] = {
            **self._manoeuvres.handlers(),
            **AttitudeCommands(self._context, model).handlers(),
            **SettingCommands(self._context, parameters).handlers(),
            "queue": lambda: {"queue": self._timeline.listing()},
            "cancel": self._cancel,
        }
        # A sequence is only ever queued.
        assert set(self._handlers) == set(COMMANDS) - {SEQUENCE}, "each command needs one handler"

    @property
    def queued_commands(self) -> int:
        return len(self._timeline)

    @property
    def has_work(self) -> bool:
        """Whether a cycle without a new command still needs a step."""
        return bool(self._tasks or self._timeline)

    def start_afresh(self, now_us: int) -> None:
        """After a restart in flight, nothing is known of earlier commands, and nothing can be resumed."""
        self._duplicates.forget_until(now_us - 1)
        self._manoeuvres.forget()

    def step(self, requests: Sequence[Request], status: FlightStatus) -> tuple[list[Answer], list[Action]]:
        """Advance the running commands, and start the new and the due ones."""
        self._answers = []
        self._context.begin_cycle(status)
        self._fail_what_fdir_has_overruled(status)
        self._advance_all(CommandState.RUNNING)
        for request in sorted(requests, key=urgency):
            self._receive(request)
        while due := self._timeline.pop_due(self._context.now_us):
            self._start(due, CommandState.QUEUED)
        # At most one command is being checked, which bounds the planning in a cycle.
        self._advance_all(CommandState.CHECKING)
        after = self._context.status
        self._was_safe, self._was_aborting = bool(after.safe_reason), bool(after.guidance.abort_reason)
        return self._answers, self._context.actions

    def _fail_what_fdir_has_overruled(self, status: FlightStatus) -> None:
        """Commands from before an abort or a safe mode of the flight software's own no longer hold."""
        abort_reason = status.guidance.abort_reason
        if status.safe_reason and not self._was_safe:
            self._fail_all_but(_SHUTTING, f"safe mode: {status.safe_reason}")
        if abort_reason and not self._was_aborting:
            self._manoeuvres.forget()
            self._fail_all_but((*_SHUTTING, "abort"), f"abort: {abort_reason}")

    def _fail_all_but(self, spared: tuple[str, ...], reason: str) -> None:
        for task in list(self._tasks.values()):
            if task.request.name not in spared:
                self._finish(task.request, CommandState.FAILED, reason)
        self._clear_queue(reason)

    def _receive(self, request: Request) -> None:
        now_us = self._context.now_us
        if answer := self._duplicates.recall(request, now_us):
            self._answers.append(answer)
            return
        try:
            request = self._checked(request)
            if request.name == SEQUENCE:
                steps = steps_of(request, max(now_us, request.at_us or now_us))
                self._timeline.add(steps, now_us)
                self._sequences[request.id] = (request, {step.id for step in steps})
                self._answer(
                    request,
                    CommandState.QUEUED,
                    result={"times_s": tuple((s.at_us or 0) / 1e6 for s in steps)},
                )
            elif request.at_us is not None:
                self._timeline.add([request], now_us)
                self._answer(request, CommandState.QUEUED)
            else:
                self._start(request, CommandState.SENT)
        except RefusalError as refusal:
            self._finish(request, CommandState.REJECTED, str(refusal))

    def _checked(self, request: Request) -> Request:
        definition, urgent = find_command(request.name), self._last_urgent
        arguments = check_command(definition.name, request.arguments, request.is_confirmed, self._dictionary)
        validate(self._context.config, definition.name, arguments)
        if request.issued_us > self._context.now_us:
            raise RefusalError("it was issued in the future")
        # A late `arm` must not undo the `safe` that was sent after it.
        is_overtaken = urgent is not None and request.issued_us <= urgent.issued_us
        if (
            urgent
            and is_overtaken
            and not (definition.only_reads or definition.name in (urgent.name, *_SHUTTING))
        ):
            raise RefusalError(f"{urgent.name} {urgent.id} has overtaken it")
        return request._replace(name=definition.name, arguments=arguments)

    def _start(self, request: Request, state: CommandState) -> None:
        if len(self._tasks) >= _MOST_RUNNING:
            newest = next(reversed(self._tasks.values()))
            self._finish(
                newest.request, CommandState.UNCONFIRMED, "too many commands are running to follow it"
            )
        self._tasks[request.id] = task = _Task(request, self._job(request), state, {})
        self._advance(task)

    def _job(self, request: Request) -> Job:
        self._starting_id = request.id
        outcome = self._handlers[request.name](**request.arguments)
        return outcome if isinstance(outcome, dict) else (yield from outcome)

    def _advance_all(self, state: CommandState) -> None:
        for task in [task for task in self._tasks.values() if task.state is state]:
            if task.request.id in self._tasks:
                self._advance(task)

    def _advance(self, task: _Task) -> None:
        request = task.request
        try:
            progress = next(task.job)
        except StopIteration as end:
            self._finish(request, CommandState.COMPLETED, result=task.result | end.value)
        except (RefusalError, NoPlanError) as refusal:
            was_accepted = task.state is CommandState.RUNNING or request.at_us is not None
            self._finish(
                request, CommandState.FAILED if was_accepted else CommandState.REJECTED, str(refusal)
            )
        else:
            if progress:
                task.state, task.result, task.steers = *progress, takes_over(progress)
                if request.at_us is None or task.state is CommandState.RUNNING:
                    self._answer(request, task.state, result=task.result)
                if task.steers or task.state is CommandState.CHECKING or request.name == POINT:
                    self._make_way_for(task)

    def _make_way_for(self, new: _Task) -> None:
        """Cancel the commands whose place this one takes."""
        request = new.request
        reason = f"{request.name} {request.id} has taken its place"
        for task in list(self._tasks.values()):
            if POINT in (request.name, task.request.name):
                # A slew goes on beside any manoeuvre, until another replaces it or the valves are shut.
                is_rival = task.request.name == POINT and request.name in (POINT, *_SHUTTING)
            else:
                is_rival = task.state is CommandState.CHECKING or (new.steers and task.steers)
            is_alike = task.request.name in _SHUTTING or task.request.name == request.name == "abort"
            if task is not new and is_rival and not is_alike:
                # A sequence may cut its own steps short.
                is_intended = sequence_of(task.request.id) == sequence_of(request.id)
                self._finish(task.request, CommandState.CANCELLED, reason, ends_sequence=not is_intended)
        if new.steers:
            self._report("command-started", id=request.id, command=request.name, sender=request.sender)
        if request.name in (*_SHUTTING, "abort"):
            issued_us = request.issued_us if request.at_us is None else self._context.now_us - 1
            if self._last_urgent is None or issued_us >= self._last_urgent.issued_us:
                self._last_urgent = request._replace(issued_us=issued_us)
        if COMMANDS[request.name].is_urgent:
            self._clear_queue(f"{request.name} {request.id} has cleared the queue")
        if request.name == "abort":
            self._manoeuvres.forget()

    def _cancel(self, id: str) -> CommandResult:
        removed = self._timeline.remove(lambda each: id.lower() in ("all", each.id, sequence_of(each.id)))
        if not removed and id.lower() != "all":
            raise RefusalError(f"{id} is not in the queue; hold stops a manoeuvre that has begun")
        for each in removed:
            self._finish(
                each, CommandState.CANCELLED, f"cancel {self._starting_id} has taken it out of the queue"
            )
        return {"cancelled": len(removed)}

    def _clear_queue(self, reason: str) -> None:
        for request in self._timeline.remove(lambda request: True):
            self._finish(request, CommandState.CANCELLED, reason)

    def _finish(
        self,
        request: Request,
        state: CommandState,
        reason: str = "",
        result: CommandResult | None = None,
        ends_sequence: bool = True,
    ) -> None:
        self._tasks.pop(request.id, None)
        self._answer(request, state, reason, result)
        if state in (CommandState.REJECTED, CommandState.FAILED):
            details = {"id": request.id, "command": request.name, "sender": request.sender}
            self._report(f"command-{state}", **details, reason=reason)
        if (owner := sequence_of(request.id)) not in self._sequences:
            return
        sequence, open_steps = self._sequences[owner]
        open_steps.discard(request.id)
        if state is not CommandState.COMPLETED and ends_sequence:
            del self._sequences[owner]
            for step in self._timeline.remove(lambda step: sequence_of(step.id) == owner):
                self._answer(step, CommandState.CANCELLED, f"{request.id} has ended its sequence")
            self._answer(sequence, state, f"{request.name} {request.id}: {reason}")
        elif not open_steps:
            del self._sequences[owner]
            self._answer(sequence, CommandState.COMPLETED)

    def _answer(
        self, request: Request, state: CommandState, reason: str = "", result: CommandResult | None = None
    ) -> None:
        answer = Answer(request.id, self._context.now_us, state.value, reason, result or {})
        self._duplicates.remember(request, answer)
        self._answers.append(answer)
