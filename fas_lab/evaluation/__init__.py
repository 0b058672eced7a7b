"""How good a policy is, alone and beside other methods."""
