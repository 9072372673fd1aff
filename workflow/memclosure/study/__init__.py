"""What the workflow's scripts share: a job's logging, and the stages that span several parts."""
