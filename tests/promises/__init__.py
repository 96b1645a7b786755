"""What a release promised. A later release adds files here, and never edits those of an earlier one."""
