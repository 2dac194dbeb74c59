"""The tables of users' TOML files: their kinds of value, and the wording of their problems."""
