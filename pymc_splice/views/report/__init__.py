"""Tables and HTML pages for people who did not run the fit."""
