"""The conditioning data of a call: its wells, targets and variables, checked and tied together."""
