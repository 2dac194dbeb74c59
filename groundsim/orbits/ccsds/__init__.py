"""CCSDS navigation messages: a reader for each syntax, and an interpreter for each kind of message."""
