"""The reference firmware's C sources, and the means to build them and to boot them in QEMU."""
