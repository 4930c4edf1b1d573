"""From the tables of any format to wells, or to picks and their grid."""
