"""One run of one solver on one problem: metering it, scoring it, and checking its oracle."""
