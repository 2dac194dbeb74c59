"""The wire protocol and the host's side of it, with no I/O and no clock. See docs/protocol.md."""
