"""What every fitting function shares: from a call's arguments to a job, and from a job to a fit."""
