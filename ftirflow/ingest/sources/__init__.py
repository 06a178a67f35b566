"""Where bytes come from: folders, patterns and zip files."""
