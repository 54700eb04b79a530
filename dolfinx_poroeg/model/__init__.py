"""What the user states: material, conditions and regions."""
