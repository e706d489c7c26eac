"""Traffic simulation from road data to a map.

>>> import geotraffic as gt
>>> result = gt.simulate(gt.read_network(gt.demo_district()), duration_min=30)
>>> folder = result.save("results")
"""

import lazy_loader

# `__init__.pyi` lists the names. Each is imported on first use, so that commands start at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
