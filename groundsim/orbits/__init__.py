"""Reads orbit files and orbital elements, and turns them into inertial states."""
