"""From a user's class of agents to the rates and tables that engines and theory read."""
