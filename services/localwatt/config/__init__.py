"""The description of markets: a TOML file and a roster table, validated whole at start."""
