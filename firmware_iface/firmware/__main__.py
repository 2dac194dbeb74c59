from firmware_iface.firmware.build import main

main()
