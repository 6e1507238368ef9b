"""What the stages share about orders: edits, and updates that arrive before their order."""
