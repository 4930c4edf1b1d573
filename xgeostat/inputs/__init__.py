"""Reading and checking the labelled data of a call."""
