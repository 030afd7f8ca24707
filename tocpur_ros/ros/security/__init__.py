"""SROS 2: whose key each process uses, and what each key permits."""
