import sys
from pathlib import Path

from fdrl.cli import main
from fdrl.hidden_packages import hides_a_package

if hides_a_package(Path(sys.path[0])):  # `python -m` looks in the current folder first, unlike the command `fdrl`
    del sys.path[0]
main()
