"""Rules for the between-study variance τ². `rules.apply_rule` runs one."""
