"""What the stages share: one calendar, one reading of an order's deadline, and one inventory store."""
