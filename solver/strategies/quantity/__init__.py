"""How much a firm should offer at true cost, before it knows the scenario."""
