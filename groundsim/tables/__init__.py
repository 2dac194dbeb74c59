"""What the schemas of users' TOML files share: value types, common tables and error messages."""
