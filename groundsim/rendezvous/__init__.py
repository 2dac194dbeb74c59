"""Four-impulse rendezvous that avoids debris, after Baranov and Karatunov 2017."""
