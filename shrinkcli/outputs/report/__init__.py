"""Results for people: the HTML page and the MultiQC section."""
