import os

from hypothesis import settings

# To colour its messages, numba swaps sys.stdout from any thread that compiles, which upsets capsys.
os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
