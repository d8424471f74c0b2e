"""Mixed Erlang splices, fitted by EM with a search over shapes, or by SMC."""
