"""What rodlqg refuses before the work starts. docs/case-files.md lists these."""

FILE_BYTES = 1_000_000
TABLE_BYTES = 10_000_000  # room for a gain at some 200,000 points
FORMULA_CHARACTERS = 1000
POINTS = 32  # of each kind: actuators, sensors, outputs
LAYERS = 128
EIGENVALUES = 200
DEGREE = 8
CONTROLLER_ORDER = 500
MAGNITUDE = 1e50  # and its reciprocal: products of a few inputs must stay finite

# Dimensionless groups, past which double precision no longer carries the answer.
REACTION = (-1e6, 1e3)  # c ℓ² / κ
ROBIN = -10.0  # the least h ℓ / κ
CONTRAST = 1e5  # the largest κ over the least, and likewise for ρ
PECLET = 50.0  # ∫ |v|/κ dx
SPAN = 1e-8  # the least width of a span or a layer, over ℓ
BANDWIDTH = 1e9  # the feedback's fastest rate over κ / ℓ²
PLATE_BANDWIDTH = 1e6  # the same on a plate, where ℓ is the longer side
ASPECT = 100.0  # a plate's longer side over its shorter
