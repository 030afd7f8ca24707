"""Seeded fault schedules, a fleet that suffers them, and the invariants that it must keep."""
