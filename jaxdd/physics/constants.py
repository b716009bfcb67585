"""Physical constants (CODATA 2018)."""

ELEMENTARY_CHARGE = 1.602176634e-19  # C
VACUUM_PERMITTIVITY = 8.8541878128e-12  # F/m
BOLTZMANN = 1.380649e-23 / ELEMENTARY_CHARGE  # eV/K
ONE_SUN = 1000.0  # W/m²
PLANCK_TIMES_C = 6.62607015e-34 * 299_792_458  # J m: a photon's energy times its wavelength
MOST_EFFICACY = 683.0  # lm/W, where the eye's response is 1
