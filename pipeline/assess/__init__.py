"""From assets and hazards to damage and risk: the code that every kind of event reaches."""
