"""What learning gains, on recorded growth and with no sensor."""
