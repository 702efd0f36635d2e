"""`python -m shm`."""

from shm.cli import main

main()
