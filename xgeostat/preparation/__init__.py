"""From seismic cubes, horizons and tops to the attributes and wells that methods take."""
