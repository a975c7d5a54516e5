"""What makes the null quick. Nothing here changes what a p-value means."""
