"""Physical constants.

Inside the package lengths are in m, depths in g/cm², forces in keV/m and fields in kV/m.
"""

SPEED_OF_LIGHT_M_S = 299_792_458.0  # SI definition
ELEMENTARY_CHARGE_C = 1.602176634e-19  # SI definition
COULOMB_V_M = 1.439964548e-9  # e/(4πε₀), CODATA 2018
VACUUM_PERMITTIVITY_F_M = 8.8541878128e-12  # CODATA 2018
EARTH_RADIUS_M = 6_378_100.0  # IAU 2015 nominal equatorial radius
RADIATION_LENGTH_GCM2 = 36.7  # of air, as in Scholten et al., Phys. Rev. D 97, 023005
SEA_LEVEL_DENSITY_GCM2_M = 0.1225  # g/cm² per metre, of the standard atmosphere
RUNAWAY_FIELD_KVM = 284.0  # at that density; Dwyer, Geophys. Res. Lett. 30, 2055
LORENTZ_KEVM_PER_UT = SPEED_OF_LIGHT_M_S * 1e-9  # e·c·B
