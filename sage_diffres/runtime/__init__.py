"""Jobs, the worker process, executors, progress and limits. Private."""
