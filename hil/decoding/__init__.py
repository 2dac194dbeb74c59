"""Turns recorded serial traffic into messages, debug text and damaged frames."""
