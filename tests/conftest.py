import os

import matplotlib
from hypothesis import settings

matplotlib.use("Agg")
os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
