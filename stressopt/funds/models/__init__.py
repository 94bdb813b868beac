"""What the window says of a fund's return in a scenario, from one factor or from several."""
