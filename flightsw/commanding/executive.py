"""Takes each command from its arrival to its last answer."""

from collections.abc import Sequence
from dataclasses import dataclass

from flightsw.commanding import settings
from flightsw.commanding.cockpit import Cockpit, Job, Result
from flightsw.commanding.dictionary import COMMANDS, SEQUENCE, check_command, find_command
from flightsw.commanding.fields import RefusalError
from flightsw.commanding.helm import Helm, takes_over
from flightsw.commanding.intake import Intake
from flightsw.commanding.messages import Answer, Request, State, urgency
from flightsw.commanding.timeline import Timeline, sequence_of, steps_of
from flightsw.commanding.vetting import ROUTES, vet
from flightsw.errors import NoPlanError
from flightsw.faults.alarms import Report

_MOST_RUNNING = 256
_SHUTTING = ("safe", "disarm")


@dataclass
class _Task:
    request: Request
    job: Job
    state: State
    result: Result
    steers: bool = False


class Executive:
    def __init__(self, cockpit: Cockpit, report: Report) -> None:
        self._cockpit = cockpit
        self._report = report
        self._helm = Helm(cockpit)
        self._intake = Intake()
        self._timeline = Timeline()
        self._tasks: dict[str, _Task] = {}
        self._sequences: dict[str, tuple[Request, set[str]]] = {}
        self._last_urgent: Request | None = None
        self._emergency: tuple[str | None, str | None] = (None, None)
        self._answers: list[Answer] = []

    @property
    def queued_commands(self) -> int:
        return len(self._timeline)

    def start_afresh(self) -> None:
        """After a restart in flight."""
        self._intake.forget_until(self._cockpit.now_us - 1)
        self._helm.forget()

    def step(self, requests: Sequence[Request]) -> list[Answer]:
        self._watch_emergencies()
        if not (requests or self._tasks or self._timeline or self._answers):
            return []
        self._advance_all(State.RUNNING)
        for request in sorted(requests, key=urgency):
            self._receive(request)
        while due := self._timeline.pop_due(self._cockpit.now_us):
            self._start(due, State.QUEUED)
        # There is one of these at most, which bounds the planning in a cycle.
        self._advance_all(State.CHECKING)
        self._emergency = self._emergencies()
        answers, self._answers = self._answers, []
        return answers

    def _emergencies(self) -> tuple[str | None, str | None]:
        return self._cockpit.firing.board.why_safe, self._cockpit.pilot.why_aborting

    def _watch_emergencies(self) -> None:
        """What was asked for before the flight software had to act alone no longer holds."""
        (was_safe, was_aborting), self._emergency = self._emergency, self._emergencies()
        why_safe, why_aborting = self._emergency
        if why_safe and not was_safe:
            reason, spared = f"safe mode: {why_safe}", _SHUTTING
        elif why_aborting and not was_aborting:
            reason, spared = f"abort: {why_aborting}", (*_SHUTTING, "abort")  # type: ignore[assignment]
            self._helm.forget()
        else:
            return
        for task in list(self._tasks.values()):
            if task.request.name not in spared:
                self._finish(task.request, State.FAILED, reason)
        self._clear_queue(reason)

    def _receive(self, request: Request) -> None:
        now_us = self._cockpit.now_us
        if answer := self._intake.recall(request, now_us):
            self._answers.append(answer)
            return
        try:
            request = self._checked(request)
            if request.name == SEQUENCE:
                steps = steps_of(request, max(now_us, request.at_us or now_us))
                self._timeline.add(steps, now_us)
                self._sequences[request.id] = (request, {step.id for step in steps})
                self._answer(
                    request, State.QUEUED, result={"times_s": tuple((s.at_us or 0) / 1e6 for s in steps)}
                )
            elif request.at_us is not None:
                self._timeline.add([request], now_us)
                self._answer(request, State.QUEUED)
            else:
                self._start(request, State.SENT)
        except RefusalError as refusal:
            self._finish(request, State.REJECTED, str(refusal))

    def _checked(self, request: Request) -> Request:
        definition, urgent = find_command(request.name), self._last_urgent
        arguments = check_command(definition.name, request.arguments, request.is_confirmed)
        vet(self._cockpit.config, definition.name, arguments)
        if request.issued_us > self._cockpit.now_us:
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

    def _start(self, request: Request, state: State) -> None:
        if len(self._tasks) >= _MOST_RUNNING:
            newest = next(reversed(self._tasks.values()))
            self._finish(newest.request, State.UNCONFIRMED, "too many commands are running to follow it")
        self._tasks[request.id] = task = _Task(request, self._job(request), state, {})
        self._advance(task)

    def _job(self, request: Request) -> Job:
        cockpit, name, arguments = self._cockpit, request.name, request.arguments
        if name in ROUTES:
            return (yield from self._helm.fly_to(name, arguments))
        match name:
            case "safe":
                return (yield from self._helm.disarm())
            case "branch":
                return (yield from settings.select_branch(cockpit, **arguments))
            case "set":
                return settings.set_parameter(cockpit, **arguments)
            case "get":
                return settings.get_parameter(cockpit, **arguments)
            case "queue":
                return {"queue": self._timeline.listing()}
            case "cancel":
                return self._cancel(request)
        result: Result = yield from getattr(self._helm, name)(**arguments)
        return result

    def _advance_all(self, state: State) -> None:
        for task in [task for task in self._tasks.values() if task.state is state]:
            if task.request.id in self._tasks:
                self._advance(task)

    def _advance(self, task: _Task) -> None:
        request = task.request
        try:
            progress = next(task.job)
        except StopIteration as end:
            self._finish(request, State.COMPLETED, result=task.result | end.value)
        except (RefusalError, NoPlanError) as refusal:
            was_accepted = task.state is State.RUNNING or request.at_us is not None
            self._finish(request, State.FAILED if was_accepted else State.REJECTED, str(refusal))
        else:
            if progress:
                task.state, task.result, task.steers = *progress, takes_over(progress)
                if request.at_us is None or task.state is State.RUNNING:
                    self._answer(request, task.state, result=task.result)
                if task.steers or task.state is State.CHECKING:
                    self._make_way_for(task)

    def _make_way_for(self, new: _Task) -> None:
        request = new.request
        reason = f"{request.name} {request.id} has taken its place"
        for task in list(self._tasks.values()):
            is_rival = task.state is State.CHECKING or (new.steers and task.steers)
            is_alike = task.request.name in _SHUTTING or task.request.name == request.name == "abort"
            if task is not new and is_rival and not is_alike:
                # A sequence may cut its own steps short.
                is_intended = sequence_of(task.request.id) == sequence_of(request.id)
                self._finish(task.request, State.CANCELLED, reason, ends_sequence=not is_intended)
        if new.steers:
            self._report("command-started", id=request.id, command=request.name, sender=request.sender)
        if request.name in (*_SHUTTING, "abort"):
            issued_us = request.issued_us if request.at_us is None else self._cockpit.now_us - 1
            if self._last_urgent is None or issued_us >= self._last_urgent.issued_us:
                self._last_urgent = request._replace(issued_us=issued_us)
        if COMMANDS[request.name].is_urgent:
            self._clear_queue(f"{request.name} {request.id} has cleared the queue")
        if request.name == "abort":
            self._helm.forget()

    def _cancel(self, request: Request) -> Result:
        chosen = request.arguments["id"]
        removed = self._timeline.remove(lambda each: chosen.lower() in ("all", each.id, sequence_of(each.id)))
        if not removed and chosen.lower() != "all":
            raise RefusalError(f"{chosen} is not in the queue; hold stops a manoeuvre that has begun")
        for each in removed:
            self._finish(each, State.CANCELLED, f"cancel {request.id} has taken it out of the queue")
        return {"cancelled": len(removed)}

    def _clear_queue(self, reason: str) -> None:
        for request in self._timeline.remove(lambda request: True):
            self._finish(request, State.CANCELLED, reason)

    def _finish(
        self,
        request: Request,
        state: State,
        reason: str = "",
        result: Result | None = None,
        ends_sequence: bool = True,
    ) -> None:
        self._tasks.pop(request.id, None)
        self._answer(request, state, reason, result)
        if state in (State.REJECTED, State.FAILED):
            details = {"id": request.id, "command": request.name, "sender": request.sender}
            self._report(f"command-{state}", **details, reason=reason)
        if (owner := sequence_of(request.id)) not in self._sequences:
            return
        sequence, open_steps = self._sequences[owner]
        open_steps.discard(request.id)
        if state is not State.COMPLETED and ends_sequence:
            del self._sequences[owner]
            for step in self._timeline.remove(lambda step: sequence_of(step.id) == owner):
                self._answer(step, State.CANCELLED, f"{request.id} has ended its sequence")
            self._answer(sequence, state, f"{request.name} {request.id}: {reason}")
        elif not open_steps:
            del self._sequences[owner]
            self._answer(sequence, State.COMPLETED)

    def _answer(self, request: Request, state: State, reason: str = "", result: Result | None = None) -> None:
        answer = Answer(request.id, self._cockpit.now_us, state.value, reason, result or {})
        self._intake.remember(request, answer)
        self._answers.append(answer)
