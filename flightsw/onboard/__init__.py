"""The control cycle: navigation, modes, the gate and the board."""
