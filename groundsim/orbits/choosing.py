"""Chooses one of a file's objects by name, or says why the name does not settle it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from groundsim.orbits.conjunction import Conjunction
from groundsim.orbits.orbit import ObjectIdentity, Orbit
from groundsim.textfile import InputError, TextStream, printable

_LISTED = 6


class Choice(NamedTuple):
    """One object or conjunction of a file. Any of `identities` chooses it, and the first describes it."""

    identities: Sequence[ObjectIdentity]
    kinds: Sequence[str]
    read: Callable[[], Orbit | Conjunction]


class Selection:
    """The search for one name among choices that pass by once. Without a name, every choice matches."""

    def __init__(self, wanted: str | None) -> None:
        self._wanted, self._count = wanted, 0
        self._matching: list[Choice] = []
        self._others: list[Choice] = []

    def offer(self, choice: Choice) -> None:
        is_match = self._wanted is None or any(each.matches(self._wanted) for each in choice.identities)
        self._count += is_match
        if len(kept := self._matching if is_match else self._others) <= _LISTED:
            kept.append(choice)

    def chosen(self, source: str, stream: TextStream, notes: Sequence[str]) -> Choice:
        """The only match. Otherwise raises `InputError`, with the `notes` that may explain why."""
        if self._count == 1:
            return self._matching[0]
        offered, wanted = self._matching or self._others, self._wanted or ""
        identities = [choice.identities[0] for choice in offered]
        listing = ", ".join(map(str, identities[:_LISTED])) + ", ..." * (len(offered) > _LISTED)
        doubt = stream.doubt_about(listing)
        remarks = "".join(f"; {remark}" for remark in (doubt, *notes) if remark)
        if not self._count:
            raise InputError(f"{source}: holds nothing called '{printable(wanted)}', only {listing}{remarks}")
        kinds = [kind for choice in offered for kind in choice.kinds]
        what, how = "conjunctions" if set(kinds) == {"CDM"} else "objects", "name one"
        if len({identity.key for identity in identities}) == 1:
            if len(set(kinds)) > 1:
                raise several_messages(source, identities[0].label, kinds)
            if len({identity.spelling for identity in identities}) == 1:
                listing, how = f"{listing}, which differ only in their orbits", "name them and choose one"
            elif len({identity.spelling[0] for identity in identities}) == 1:
                listing += (
                    f", with the designators {printable(', '.join(each.designator for each in identities))}"
                )
            if identities[0].number:
                listing += "; the number is ambiguous, as they share it"
        raise InputError(
            f"{source}: holds {self._count} {what}: {listing}; keep only one in the file, "
            f"or {how} with --object, or in a scenario with target.orbit_object{remarks}"
        )


def several_messages(source: str, name: str, kinds: Sequence[str]) -> InputError:
    listing = ", ".join(sorted(set(kinds)))
    return InputError(f"{source}: holds {len(kinds)} messages ({listing}) for {name}; keep only one")
