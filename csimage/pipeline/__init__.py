"""One picture: its settings; and measuring, recovering, scoring and comparing."""
