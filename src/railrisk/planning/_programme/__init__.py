"""One action for each segment, within a budget. `plan` has the steps in order."""
