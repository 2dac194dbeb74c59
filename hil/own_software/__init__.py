"""Finds, starts and ends a user's own flight software, which is a program or a Python class."""
