"""What a snapshot derives from its sums: statistics, doubts, forecasts and displays."""
