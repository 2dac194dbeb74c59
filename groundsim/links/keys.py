"""CurveZMQ keys: one file for the rig, with the clients that it allows, and one for each client."""

import os
import re
import tempfile
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w
import zmq

from groundsim.textfile import DISK_IS_FULL, InputError, read_text
from groundsim.tomlfile import quotes_hint

KEY_FORMAT = 1
RIG_KEY_NAME = "rig.key"
_Z85 = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


@dataclass(frozen=True)
class ClientKey:
    """A client's key pair, and the public key of the rig that it connects to."""

    rig_public: str
    public: str
    secret: str = field(repr=False)


@dataclass(frozen=True)
class RigKey:
    """The rig's key pair, and the public key of each client that it allows, by name."""

    public: str
    secret: str = field(repr=False)
    allowed: Mapping[str, str]

    def admitting(self, name: str) -> tuple["RigKey", ClientKey]:
        """A copy of this key that also allows a new client, and that client's key."""
        public, secret = _new_pair()
        return RigKey(self.public, self.secret, {**self.allowed, name: public}), ClientKey(
            self.public, public, secret
        )


def make_keys(folder: Path, names: Sequence[str]) -> list[Path]:
    """Write a key for each named client, and add them to the rig's key, which is created if need be.

    An existing client's key is never replaced.
    """
    rig_path, paths = folder / RIG_KEY_NAME, [folder / f"{name}.key" for name in names]
    rig = read_rig_key(rig_path) if rig_path.exists() else RigKey(*_new_pair(), {})
    taken = {"rig", *(name.lower() for name in rig.allowed)}
    for name, path in zip(names, paths, strict=True):
        if not re.fullmatch(r"\w[\w.-]{0,39}", name, re.ASCII):
            raise InputError(f"{name!r} cannot name a key: use up to 40 letters, digits, dots and dashes")
        if name.lower() in taken or path.exists():
            raise InputError(f"{folder} already has a key called {name}; choose another name")
        taken.add(name.lower())
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name, path in zip(names, paths, strict=True):
            rig, client = rig.admitting(name)
            _write(path, vars(client))
        _write(rig_path, vars(rig))
    except OSError as error:
        if error.errno in DISK_IS_FULL:
            raise
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    return [rig_path, *paths]


def read_rig_key(path: Path) -> RigKey:
    tables = _read(path, "allowed", f"is a client's key; the end that listens takes {RIG_KEY_NAME}")
    allowed = tables["allowed"]
    if not isinstance(allowed, dict) or not allowed:
        raise InputError(f"{path}: allows no client; add one with `flyaround ground keys`")
    keys = {name: _key(path, allowed, name) for name in allowed}
    return RigKey(_key(path, tables, "public"), _key(path, tables, "secret"), keys)


def read_client_key(path: Path) -> ClientKey:
    tables = _read(path, "rig_public", "is the rig's key; the end that connects takes one of its own")
    return ClientKey(*(_key(path, tables, name) for name in ("rig_public", "public", "secret")))


def _new_pair() -> tuple[str, str]:
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()


def _write(path: Path, tables: Mapping[str, Any]) -> None:
    # `mkstemp` creates the file readable by its owner only, so the secret is never exposed.
    descriptor, name = tempfile.mkstemp(dir=path.parent)
    try:
        with os.fdopen(descriptor, "wb") as file:
            tomli_w.dump({"format": KEY_FORMAT, **tables}, file)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)


def _read(path: Path, mark: str, otherwise: str) -> dict[str, Any]:
    try:
        tables = tomllib.loads(read_text(path))
    except (ValueError, RecursionError):
        tables = {}
    if "secret" not in tables:
        raise InputError(f"{path}: is not a key from `flyaround ground keys`")
    if tables.get("format") != KEY_FORMAT:
        version = tables.get("format")
        hint = quotes_hint(version, KEY_FORMAT)
        raise InputError(f"{path}: has format {version!r}, and this version reads {KEY_FORMAT}{hint}")
    if os.name == "posix" and path.stat().st_mode & 0o077:
        raise InputError(f"{path}: holds a secret, and others may read it; run chmod 600 on it")
    if mark not in tables:
        raise InputError(f"{path}: {otherwise}")
    return tables


def _key(path: Path, tables: Mapping[str, Any], name: str) -> str:
    if not isinstance(key := tables.get(name), str) or not _Z85.fullmatch(key):
        raise InputError(f"{path}: {name} is not a key of 40 characters")
    return key
