"""How outcomes are drawn. Nothing here knows a channel."""
