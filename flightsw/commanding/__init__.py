"""Step 4 of the cycle: ground commands, from their arrival to their last answer."""
