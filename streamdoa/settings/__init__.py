"""Every option, declared once. TOML keys, flags, variables and Python keywords all come from here."""
