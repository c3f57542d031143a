"""Watches the results and names causes. It changes no estimate."""
