"""What a reader of any format has to work out: which values are gaps, and where the nodes lie."""
