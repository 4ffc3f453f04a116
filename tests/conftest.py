from hypothesis import settings
from numba.core import errors

# To colour its messages, numba has colorama swap sys.stdout, from whichever thread compiles. That
# can undo capsys. Its environment variable would come too late: a pytest plugin has imported it.
errors.init = errors.reinit = errors.deinit = lambda: None

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
