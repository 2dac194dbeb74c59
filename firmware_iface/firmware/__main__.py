"""Builds the reference firmware: `python -m firmware_iface.firmware FOLDER`."""

from firmware_iface.firmware.build import main

main()
