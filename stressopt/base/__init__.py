"""What every layer needs: arrays, labels, argument checks, workers and progress."""
