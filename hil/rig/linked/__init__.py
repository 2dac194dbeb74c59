"""A linked run, in which the simulator, the flight software and the tap each have a process.

They talk over ZeroMQ and a serial line, and a supervisor starts and stops them.
"""
