"""What every command shares: options, help, output, and the guard on the files that it writes."""
