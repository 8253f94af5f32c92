"""What people read: the terminal, CSV files and Prefect artifacts."""
