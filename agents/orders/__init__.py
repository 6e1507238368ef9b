"""The order table: the first stage, which owns each order's state and latest content. docs/orders.md has its rules."""
