"""The hand console, which fires a valve, shows the status and shuts everything on typed commands."""
