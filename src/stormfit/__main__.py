"""python -m stormfit"""

from stormfit.cli.main import main

if __name__ == "__main__":
    main()
