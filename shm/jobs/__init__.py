"""What each command does, as a function. `shm` exports them all."""
