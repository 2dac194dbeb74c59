"""Everything that is derived from a recording: the run log, the verdict, exports and replays."""
