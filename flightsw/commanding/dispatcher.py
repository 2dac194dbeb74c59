"""Takes each command from its arrival to its last answer."""

from collections.abc import Callable, Sequence

from flightsw.actions import Action
from flightsw.commanding.attitude import AttitudeCommands
from flightsw.commanding.context import CommandContext, CommandResult, FlightStatus, Handler, Job
from flightsw.commanding.dictionary import COMMANDS, POINT, SEQUENCE, check_command, commands_of, find_command
from flightsw.commanding.duplicates import DuplicateFilter
from flightsw.commanding.fields import RefusalError
from flightsw.commanding.manoeuvres import ManoeuvreCommands, takes_over
from flightsw.commanding.messages import Answer, CommandState, Request, urgency
from flightsw.commanding.settings import SettingCommands
from flightsw.commanding.tasks import StoredSequence, Task
from flightsw.commanding.timeline import Timeline, sequence_of, steps_of
from flightsw.commanding.validation import ROUTES, validate
from flightsw.errors import NoPlanError
from flightsw.events import Report
from flightsw.motion.orbit_model import OrbitModel
from flightsw.parameters import ParameterStore
from flightsw.units import SECOND_US

_MOST_RUNNING = 256
_SHUTTING = ("safe", "disarm")
_MOVING = (*ROUTES, "resume", "fire", "burn")


class CommandDispatcher:
    """Checks each command, queues it if it has a time, and runs it through its registered handler."""

    def __init__(self, model: OrbitModel, parameters: ParameterStore, report: Report) -> None:
        self._report = report
        self._context = CommandContext()
        self._manoeuvres = ManoeuvreCommands(self._context, model, report)
        self._dictionary = commands_of(parameters.config.vehicle.layout)
        self._duplicates = DuplicateFilter()
        self._timeline = Timeline()
        self._tasks: dict[str, Task] = {}
        self._sequences: dict[str, StoredSequence] = {}
        self._last_suspended: Task | None = None
        self._last_urgent: Request | None = None
        self._was_safe = self._was_aborting = False
        self._starting_id = ""  # of the command whose handler is being called
        self._answers: list[Answer] = []
        self._handlers: dict[str, Handler] = {
            **self._manoeuvres.handlers(),
            **AttitudeCommands(self._context, model).handlers(),
            **SettingCommands(self._context, parameters).handlers(),
            "queue": lambda: {"queue": self._timeline.listing(self.paused_sequences)},
            "cancel": self._cancel,
        }
        # A sequence is only ever queued.
        assert set(self._handlers) == set(COMMANDS) - {SEQUENCE}, "each command needs one handler"

    @property
    def queued_commands(self) -> int:
        return len(self._timeline)

    @property
    def paused_sequences(self) -> tuple[str, ...]:
        if not self._sequences:
            return ()
        return tuple(name for name, each in self._sequences.items() if each.paused_us is not None)

    @property
    def paused_commands(self) -> int:
        paused = self.paused_sequences
        return sum(sequence_of(row["id"]) in paused for row in self._timeline.listing()) if paused else 0

    @property
    def has_work(self) -> bool:
        """Whether a cycle without a new command still needs a step."""
        return bool(self._tasks or self._timeline or self._sequences)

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
        while due := self._timeline.pop_due(self._context.now_us, self._held_back()):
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
                steps = steps_of(request, start_us := max(now_us, request.at_us or now_us))
                self._timeline.add(steps, now_us)
                if "at_s" in request.arguments["steps"][0]:
                    start_us = steps[0].at_us or 0
                self._sequences[request.id] = StoredSequence(request, {step.id for step in steps}, start_us)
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
        self._tasks[request.id] = task = Task(request, self._job(request), state, {})
        self._advance(task)

    def _job(self, request: Request) -> Job:
        self._starting_id = request.id
        outcome = self._handlers[request.name](**request.arguments)
        return outcome if isinstance(outcome, dict) else (yield from outcome)

    def _advance_all(self, state: CommandState) -> None:
        for task in [task for task in self._tasks.values() if task.state is state]:
            if task.request.id in self._tasks:
                self._advance(task)

    def _advance(self, task: Task) -> None:
        request = task.request
        try:
            progress = next(task.job)
        except StopIteration as end:
            if request.name == "resume" and task.state is not CommandState.RUNNING:
                task.result = self._end_pause(task)
            self._finish(request, CommandState.COMPLETED, result=task.result | end.value)
        except (RefusalError, NoPlanError) as refusal:
            was_accepted = task.state is CommandState.RUNNING or request.at_us is not None
            self._finish(
                request, CommandState.FAILED if was_accepted else CommandState.REJECTED, str(refusal)
            )
        else:
            if progress:
                task.state, task.result, task.route = progress
                task.steers = takes_over(progress)
                if task.steers and request.name == "hold":
                    task.result = task.result | self._pause_for(request)
                resumed = []
                if task.steers and request.name == "resume":
                    resumed = self._steps_to_resume()
                    task.result = task.result | self._end_pause(task)
                if request.at_us is None or task.state is CommandState.RUNNING:
                    self._answer(request, task.state, result=task.result)
                if task.steers or task.state is CommandState.CHECKING or request.name == POINT:
                    self._make_way_for(task)
                for step in resumed:
                    assert task.route
                    step.job, step.route = self._manoeuvres.await_arrival(task.route), task.route
                    step.result = step.result | {"resumed_by": request.id}
                    self._tasks[step.request.id] = step

    def _paused_by(self, hold: Request) -> list[str]:
        """The running sequences that this hold would pause: all but its own."""
        return [
            name
            for name, each in self._sequences.items()
            if name != sequence_of(hold.id) and each.starts_us <= self._context.now_us
        ]

    def _held_back(self) -> set[str]:
        """The sequences whose steps may not start. A step must not displace a hold that is being planned."""
        held = set(self.paused_sequences)
        for task in self._tasks.values():
            if task.request.name == "hold" and task.state is CommandState.CHECKING:
                held.update(self._paused_by(task.request))
        return held

    def _suspended_steps(self) -> list[Task]:
        return [each.suspended for each in self._sequences.values() if each.suspended]

    def _steps_to_resume(self) -> list[Task]:
        """Only the route that was paused last is flown on. A step that waits for another cannot complete."""
        for step in self._suspended_steps():
            if step is not self._last_suspended:
                self._finish(step.request, CommandState.CANCELLED, "another route has taken its place")
        return self._suspended_steps()

    def _pause_for(self, hold: Request) -> CommandResult:
        """Pause the running sequences, and give what the hold's answer says of the queue."""
        suspended = None
        for task in list(self._tasks.values()):
            if task.steers and (owner := sequence_of(task.request.id)) in self._paused_by(hold):
                if task.route and self._manoeuvres.has_arrived(task.route):
                    self._finish(task.request, CommandState.COMPLETED, result=task.result)
                elif task.request.name in ROUTES:
                    self._sequences[owner].suspended = suspended = self._tasks.pop(task.request.id)
                else:
                    # The steps after a burn count on all of it.
                    reason, is_cut = f"hold {hold.id} has taken its place", task.route is None
                    self._finish(task.request, CommandState.CANCELLED, reason, ends_sequence=is_cut)
        for name in self._paused_by(hold):
            if (sequence := self._sequences[name]).paused_us is None:
                sequence.paused_us = self._context.now_us
                if self._manoeuvres.begin_pause():
                    self._last_suspended = suspended
                reason = f"paused by hold {hold.id}; resume takes it up, and cancel {name} drops it"
                self._answer(sequence.request, CommandState.QUEUED, reason, {"paused_by": hold.id})
                self._report("sequence-paused", id=name, by=hold.id)
        paused = self.paused_sequences
        notes = [
            f"sequence {name} is paused; resume takes it up, and cancel {name} drops it" for name in paused
        ]
        if hold.at_us is None:
            notes += [
                f"{row['command']} {row['id']} is still queued for {row['at_s']:g} s"
                for row in self._timeline.listing(paused)
                if row["command"] in _MOVING and "is_paused" not in row
            ][:1]
        return ({"paused": paused} if paused else {}) | ({"warning": ". ".join(notes)} if notes else {})

    def _end_pause(self, resume: Task) -> CommandResult:
        """Put the steps that are left off by the pause, or by more if the interrupted step now ends later."""
        paused = self.paused_sequences
        for name in paused:
            sequence = self._sequences[name]
            delay_us = self._context.now_us - (sequence.paused_us or 0)
            if (step := sequence.suspended) and step.route and resume.route:
                delay_us = max(delay_us, resume.route.end_us - step.route.end_us)
            sequence.paused_us = sequence.suspended = None
            self._timeline.put_off(name, delay_us)
            delay_s = delay_us / SECOND_US
            self._answer(sequence.request, CommandState.QUEUED, "", {"paused_by": "", "put_off_s": delay_s})
            self._report("sequence-resumed", id=name, by=resume.request.id, put_off_s=delay_s)
        self._manoeuvres.end_pause()
        return {"resumed": paused} if paused else {}

    def _make_way_for(self, new: Task) -> None:
        """Cancel the commands whose place this one takes."""
        request = new.request
        for task in list(self._tasks.values()):
            if POINT in (request.name, task.request.name):
                # A slew goes on beside any manoeuvre, until another replaces it or the valves are shut.
                is_rival = task.request.name == POINT and request.name in (POINT, *_SHUTTING)
            else:
                is_rival = task.state is CommandState.CHECKING or (new.steers and task.steers)
            is_alike = task.request.name in _SHUTTING or task.request.name == request.name == "abort"
            if task is not new and is_rival and not is_alike:
                self._displace(task, request)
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

    def _displace(self, task: Task, new: Request) -> None:
        owner = sequence_of(task.request.id)
        if task.route and new.name not in (*_SHUTTING, "abort") and self._manoeuvres.has_arrived(task.route):
            self._finish(task.request, CommandState.COMPLETED, result=task.result)
        elif new.name == "hold" and task.state is CommandState.CHECKING and owner in self._paused_by(new):
            self._timeline.put(self._tasks.pop(task.request.id).request, is_first=True)
        else:
            # A sequence may cut its own steps short.
            reason, is_intended = f"{new.name} {new.id} has taken its place", owner == sequence_of(new.id)
            self._finish(task.request, CommandState.CANCELLED, reason, ends_sequence=not is_intended)

    def _cancel(self, id: str) -> CommandResult:
        count = self._take_out(
            lambda each: id.lower() in ("all", each.id, sequence_of(each.id)),
            f"cancel {self._starting_id} has taken it out of the queue",
        )
        if not count and id.lower() != "all":
            raise RefusalError(f"{id} is not in the queue; hold stops a manoeuvre that has begun")
        return {"cancelled": count}

    def _clear_queue(self, reason: str) -> None:
        self._take_out(lambda request: True, reason)

    def _take_out(self, is_chosen: Callable[[Request], bool], reason: str) -> int:
        """Cancel queued commands and suspended steps, and give their number."""
        suspended = [step.request for step in self._suspended_steps() if is_chosen(step.request)]
        removed = [*suspended, *self._timeline.remove(is_chosen)]
        for request in removed:
            self._finish(request, CommandState.CANCELLED, reason)
        return len(removed)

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
        sequence = self._sequences[owner]
        sequence.open_steps.discard(request.id)
        if state is not CommandState.COMPLETED and ends_sequence:
            left = self._timeline.remove(lambda step: sequence_of(step.id) == owner)
            if sequence.suspended:
                self._manoeuvres.drop_paused_route()
                left += [sequence.suspended.request] * (sequence.suspended.request.id != request.id)
            for step in left:
                self._answer(step, CommandState.CANCELLED, f"{request.id} has ended its sequence")
            self._answer(sequence.request, state, f"{request.name} {request.id}: {reason}")
        elif sequence.open_steps:
            return
        else:
            self._answer(sequence.request, CommandState.COMPLETED)
        del self._sequences[owner]
        if not self.paused_sequences:
            self._manoeuvres.end_pause()

    def _answer(
        self, request: Request, state: CommandState, reason: str = "", result: CommandResult | None = None
    ) -> None:
        answer = Answer(request.id, self._context.now_us, state.value, reason, result or {})
        self._duplicates.remember(request, answer)
        self._answers.append(answer)
