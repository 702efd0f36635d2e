"""The checks of `shm doctor` and `shm inspect`. None of them changes anything."""
