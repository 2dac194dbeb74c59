"""The rig, which closes the loop of flight software, board and simulator, in one process or in three.

The simulator learns of the valves from the tap, which listens on the serial line to the board.
"""
