"""Reading what people type and save: text encodings, units, TOML, tables and files of S-parameters."""
