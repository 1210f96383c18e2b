"""The machinery that shares work among threads and MPI ranks."""
