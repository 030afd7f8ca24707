"""The report on long runs, and the state folders to try it on."""
