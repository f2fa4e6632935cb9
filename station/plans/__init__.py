"""The TOML inputs: plans, recipes and kits, and the order of a plan's steps."""
