"""What every holding policy shares: the shop's rules, the admission of orders, and the decisions."""
