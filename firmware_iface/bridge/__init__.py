"""The bridge, which speaks our protocol on behalf of a device that has its own."""
