"""What every other room needs: errors, wording, secrets, progress and stopping."""
