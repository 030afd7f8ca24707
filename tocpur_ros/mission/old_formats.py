"""What the migrations of the journal and of a robot's file share."""

# Before format 3, an observation had no result. This SQL reads it from the words of its reason.
RESULT_FROM_REASON = """
    CASE WHEN served THEN 'served'
    WHEN reason LIKE 'not reached%' OR reason LIKE 'the way is blocked%' THEN 'not_reached'
    WHEN reason = 'dropped: the battery is low' THEN 'battery_low'
    WHEN reason = 'dropped: its hours end' THEN 'time_is_up'
    WHEN reason LIKE 'dropped%' THEN 'budget_spent'
    ELSE 'job_failed' END
"""
