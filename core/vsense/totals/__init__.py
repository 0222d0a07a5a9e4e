"""What accumulates over results: the time that is counted, fatigue, alarms and history."""
