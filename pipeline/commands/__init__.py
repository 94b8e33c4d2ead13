"""One module per command. Each builds a study and runs it; heavy imports wait until then."""
