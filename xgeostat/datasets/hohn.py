"""The well data in the appendices of M. E. Hohn, Geostatistics and Petroleum Geology, 2nd edition, 1999."""

from pathlib import Path

import xarray as xr

from ..io.well_files import read_wells

_BOOK = "M. E. Hohn, Geostatistics and Petroleum Geology, 2nd edition, Kluwer, 1999"
_SURVEY = "West Virginia Geological and Economic Survey"


def _load(name: str, source: str, **units: str) -> xr.Dataset:
    wells = read_wells(Path(__file__).with_name(f"{name}.csv"))
    for variable, unit in units.items():
        wells[variable].attrs["units"] = unit
    return wells.assign_attrs(source=f"{_BOOK}, {source}")


def libya_thickness() -> xr.Dataset:
    """39 wells with the ``thickness`` of Paleocene clastics in feet; x and y are in map units.

    From Hohn (1999), Appendix B, after Gumati and Kanes (1985).

    Returns
    -------
    The wells, as a Dataset along ``sample``.

    References
    ----------
    - Gumati, Y. D. and Kanes, W. H. (1985). Early Tertiary subsidence and sedimentary facies, northern Sirte Basin,
      Libya. *AAPG Bulletin* 69, 39-52.
    - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition. Kluwer.
      https://doi.org/10.1007/978-94-011-4425-4

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.datasets.libya_thickness().thickness.size
    39
    """
    return _load("libya_thickness", "Appendix B, after Gumati and Kanes (1985)", thickness="ft")


def barbour_county() -> xr.Dataset:
    """674 gas wells with their ``initial_potential`` in Mcf per day; x and y are in km.

    From Hohn (1999), Appendix C; data of the West Virginia Geological and Economic Survey.

    Returns
    -------
    The wells, as a Dataset along ``sample``.

    References
    ----------
    - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition. Kluwer.
      https://doi.org/10.1007/978-94-011-4425-4

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.datasets.barbour_county().initial_potential.size
    674
    """
    return _load("barbour_county", f"Appendix C; {_SURVEY}", x="km", y="km", initial_potential="Mcf/day")


def devonian_field() -> xr.Dataset:
    """122 gas wells with their ``initial_potential`` in Mcf per day; x and y are in km.

    From Hohn (1999), Appendix A; data of the West Virginia Geological and Economic Survey.

    Returns
    -------
    The wells, as a Dataset along ``sample``.

    References
    ----------
    - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition. Kluwer.
      https://doi.org/10.1007/978-94-011-4425-4

    Examples
    --------
    >>> import xgeostat as xg
    >>> xg.datasets.devonian_field().initial_potential.size
    122
    """
    return _load("devonian_field", f"Appendix A; {_SURVEY}", x="km", y="km", initial_potential="Mcf/day")
