"""The three processes of a linked run, and their supervisor."""
