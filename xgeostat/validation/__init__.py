"""Looking at the data before a map is made, and testing a method against the wells."""
