"""Physical constants and standard states."""

GAS_CONSTANT = 8.31446261815324  # J/(mol K)
ATMOSPHERE = 101_325.0  # Pa
STANDARD_TEMPERATURE = 298.15  # K, at which formation enthalpies are tabulated
