"""Evidence tables, information criteria, tail scores and checks of a fit."""
