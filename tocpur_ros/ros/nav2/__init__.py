"""Driving a robot through Nav2."""
