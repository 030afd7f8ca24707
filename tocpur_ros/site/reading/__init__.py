"""Reads text, tables, and site and fleet files, as people save them."""
