"""From passages to cycles, damage and β. Start with monitor.py, which has the steps in order."""
