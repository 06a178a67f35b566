"""What all jobs that write a store share: resuming, tasks, commits and the summary."""
