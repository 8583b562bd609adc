"""The planner, which alone chooses a fit's route, and the parts that follow from its choice."""
