"""Recordings, and all that is made from them: the verdict, exports and the report."""
