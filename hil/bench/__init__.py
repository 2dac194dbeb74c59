"""The acceptance suite for a thruster board."""
