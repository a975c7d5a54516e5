"""Results to files: tables, the report and the MultiQC section."""
