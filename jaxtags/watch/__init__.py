"""The live view: one population in the browser, which can be changed while it runs."""
