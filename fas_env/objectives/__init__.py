"""What a placement is worth. Each objective maps batches of channels to values, and higher is better."""
