"""From plans to the sheet that a buyer reads."""
