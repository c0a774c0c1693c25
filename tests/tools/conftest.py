import sys
from pathlib import Path

# The scripts in tools/ import one another by name, as they can when Python starts one of them.
sys.path.append(str(Path(__file__).parents[2] / "tools"))
