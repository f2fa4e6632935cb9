"""Reading what people type and save: text encodings, units, TOML and Touchstone."""
