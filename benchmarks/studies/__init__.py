"""The measurements. Each is a command, and most write tables of the manual."""
