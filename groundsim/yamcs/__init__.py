"""The bridge to Yamcs: the dictionary as XTCE, and a gateway that speaks CCSDS space packets."""
