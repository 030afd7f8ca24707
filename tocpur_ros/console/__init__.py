"""The pages that are served to a browser: the live console and the site editor."""
