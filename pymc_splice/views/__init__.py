"""The plots, the report page and the command options that all kinds of model share."""
