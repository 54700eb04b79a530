class GeometricCycle:
    pass
