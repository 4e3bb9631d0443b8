import os
import sys

from ._command import main

if __name__ == "__main__":
    if sys.path[0] == os.getcwd():  # a voila.py there would be imported in place of Voila
        del sys.path[0]
    main()
