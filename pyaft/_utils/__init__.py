"""What every layer uses: checks of arguments, messages, threads, memory and seeds."""
