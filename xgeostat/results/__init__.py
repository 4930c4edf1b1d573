"""What every result carries: its record, units, class names and georeferencing."""
