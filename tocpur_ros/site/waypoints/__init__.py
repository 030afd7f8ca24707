"""The user's own places, read by their structure from any table, YAML or JSON file."""
