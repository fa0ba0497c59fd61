"""What a report checks on the slots themselves: whiteness, and the residuals of --fit."""
