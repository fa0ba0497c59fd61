"""What a sample of times says about its step. The commands and `analyse` share these rules."""
